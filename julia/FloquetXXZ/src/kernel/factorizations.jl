# The QR and the eigensolve of the subspace iteration, each by the way that is fastest at its size.

const CHOLESKY_FROM = 16
const ROTATIONS_UP_TO = 96
# The columns of a Cholesky QR are orthogonal to about this many rounding errors.
const MAX_CONDITION_SQUARED = 1e4

"""
Overwrite a tall matrix with the Q of its QR factorization.

Our matrices are too ill-conditioned for a Cholesky QR, but the L of their LU factorization has the
same Q and is not (Terao, Ozaki and Ogita, Parallel Computing 92, 102571).
"""
function orthonormalize!(arena::Arena, A::Mat)
    n, real = A.columns, A.parts == 1
    tau = take_matrix!(arena, n, 1, 2)
    work = take_matrix!(arena, n, 1, 2)
    C = take_matrix!(arena, n, n, A.parts)
    GC.@preserve arena begin
        if n >= CHOLESKY_FROM
            real ? real_lower_factor!(A, work) : complex_lower_factor!(A, work)
            clear!(C)
            definite = real ? real_inverse_cholesky!(C, A) : complex_inverse_cholesky!(C, A)
            # L's entries are of order one, so the inverse's norm stands for its condition.
            if definite && squared_norm(C) < MAX_CONDITION_SQUARED
                real ? real_times_lower_adjoint!(A, C) : complex_times_lower_adjoint!(A, C)
                return A
            end
        end
        real ? real_qr!(A, tau, work) : complex_qr!(A, tau, work)
    end
    return A
end

"Turn columns `j` and `j + 1`, counted from 1, by the angle with this cosine and sine."
@inline function rotate_columns!(A::Mat, j::Int, c::Float64, s::Float64)
    data, height = A.data, A.rows * A.parts
    before = A.offset + (j - 1) * height
    @inbounds @simd ivdep for i in (before + 1):(before + height)
        x, y = data[i], data[i + height]
        data[i], data[i + height] = muladd(c, x, s * y), muladd(c, y, -s * x)
    end
end

"""
Diagonalize a real tridiagonal matrix of order one by implicit QR steps with Wilkinson's shift, and
turn the columns of `Q` with it. LAPACK's `steqr` does the same several times slower, with no SIMD.
`off_diagonal` ends in a spare zero.
"""
function diagonalize!(Q::Mat, diagonal::Mat, off_diagonal::Mat)
    data = diagonal.data
    d = diagonal.offset
    e = off_diagonal.offset
    last, sweeps = Q.columns, 0
    @inbounds while last > 1
        first = last
        while first > 1 && data[e + first - 1]^2 > eps()^2 * abs(data[d + first - 1] * data[d + first]) + 1e-150
            first -= 1
        end
        if first == last
            last -= 1
            continue
        end
        (sweeps += 1) > 30Q.columns && return false
        gap = (data[d + last - 1] - data[d + last]) / 2
        link = data[e + last - 1]
        shift = data[d + last] - link^2 / (gap + copysign(sqrt(gap^2 + link^2), gap))
        a, b = data[d + first], data[e + first]
        x, bulge = a - shift, b
        for k in first:(last - 1)
            r = sqrt(muladd(x, x, bulge^2))
            c, s = r > 1e-150 ? (x / r, bulge / r) : (1.0, 0.0)
            k > first && (data[e + k - 1] = r)
            next = data[d + k + 1]
            turned = muladd(s, next - a, 2c * b)
            data[d + k], a, x = muladd(s, turned, a), muladd(-s, turned, next), muladd(c, turned, -b)
            bulge, b = s * data[e + k + 1], c * data[e + k + 1]
            rotate_columns!(Q, k, c, s)
        end
        data[d + last], data[e + last - 1] = a, x
    end
    return true
end

"Put the indices of the `count` largest `norms` first in `order`; ties keep their order."
function order_heaviest!(order::Vector{Int}, norms::Vector{Float64}, count::Int)
    resize!(order, count + 1)
    @inbounds for index in eachindex(norms)
        place = min(index, count + 1)
        while place > 1 && norms[order[place - 1]] < norms[index]
            order[place] = order[place - 1]
            place -= 1
        end
        order[place] = index
    end
end

"The eigenvectors of a Hermitian `A`, which is lost, in rising order of `values`; none if that fails."
function eigenvectors!(arena::Arena, A::Mat, values::Mat, order::Vector{Int}, keys::Vector{Float64})
    n = A.rows
    n > ROTATIONS_UP_TO && return columns_of(A, 0, heevd!(arena, A, values) ? n : 0)
    links = clear!(take_matrix!(arena, n, 1, 1))
    tau = take_matrix!(arena, n, 1, 2)
    work = take_matrix!(arena, n, 1, 2)
    GC.@preserve arena A.parts == 1 ? real_tridiagonalize!(A, values, links, tau, work) : complex_tridiagonalize!(A, values, links, tau, work)
    scale = floatmin()
    for j in 1:n
        scale = max(scale, abs(values.data[values.offset + j]), abs(links.data[links.offset + j]))
    end
    isfinite(scale) && diagonalize!(A, rescale!(values, 1 / scale), rescale!(links, 1 / scale)) || return columns_of(A, 0, 0)
    resize!(keys, n)
    for j in 1:n
        keys[j] = -scale * values.data[values.offset + j]
    end
    order_heaviest!(order, keys, n)
    vectors = take_matrix!(arena, n, n, A.parts)
    for j in 1:n
        values.data[values.offset + j] = -keys[order[j]]
        copy_column!(vectors, j - 1, A, order[j] - 1)
    end
    return vectors
end
