# The QR factorization and the eigensolve of an update that starts afresh. Each uses the method that is fastest at its size.

# With fewer columns, Householder's QR is faster.
const CHOLESKY_FROM = 16
# For larger matrices, LAPACK's divide and conquer is faster than our own QR steps.
const ROTATIONS_UP_TO = 96
# The columns of a Cholesky QR are orthogonal to about this many rounding errors.
const MAX_CONDITION_SQUARED = 1e4

"""
Overwrite a tall matrix with the Q of its QR factorization.

Our matrices are too ill-conditioned for a Cholesky QR, but the L of their LU factorization has the
same Q and is not (Terao, Ozaki and Ogita, Parallel Computing 92, 102571).
"""
function orthonormalize!(arena::Arena, A::Mat)
    n = A.columns
    is_real = A.parts == 1
    tau = take_matrix!(arena, n, 1, 2)
    work = take_matrix!(arena, n, 1, 2)
    inverse = take_matrix!(arena, n, n, A.parts)
    GC.@preserve arena begin
        if n >= CHOLESKY_FROM
            is_real ? real_lower_factor!(A, work) : complex_lower_factor!(A, work)
            clear!(inverse)
            is_definite = is_real ? real_inverse_cholesky!(inverse, A) : complex_inverse_cholesky!(inverse, A)
            # The entries of L are of order one, so the norm of the inverse measures the condition number.
            if is_definite && squared_norm(inverse) < MAX_CONDITION_SQUARED
                is_real ? real_times_lower_adjoint!(A, inverse) : complex_times_lower_adjoint!(A, inverse)
                return A
            end
        end
        is_real ? real_qr!(A, tau, work) : complex_qr!(A, tau, work)
    end
    return A
end

"Turn columns `j` and `j + 1`, counted from 1, by the angle with this cosine and sine."
@inline function rotate_columns!(A::Mat, j::Int, c::Float64, s::Float64)
    data = A.data
    height = A.rows * A.parts
    before = A.offset + (j - 1) * height
    @inbounds @simd ivdep for i in (before + 1):(before + height)
        x, y = data[i], data[i + height]
        data[i], data[i + height] = muladd(c, x, s * y), muladd(c, y, -s * x)
    end
end

"""
Diagonalize a real symmetric tridiagonal matrix, and turn the columns of `Q` with it. Returns whether that converged.

The entries must be of order one, and `off_diagonal` must end in a spare zero. The method is the implicit QR algorithm with
Wilkinson's shift. LAPACK's `steqr` does the same several times slower, because it does not vectorize the rotations.
"""
function diagonalize!(Q::Mat, diagonal::Mat, off_diagonal::Mat)
    data = diagonal.data
    d = diagonal.offset  # data[d + k] is entry (k, k)
    e = off_diagonal.offset  # data[e + k] is entry (k, k + 1)
    last = Q.columns
    sweeps = 0
    @inbounds while last > 1
        # Rows `first` to `last` are the lowest part that no negligible entry divides.
        first = last
        while first > 1 && data[e + first - 1]^2 > eps()^2 * abs(data[d + first - 1] * data[d + first]) + 1e-150
            first -= 1
        end
        if first == last
            last -= 1
            continue
        end
        sweeps += 1
        sweeps > 30Q.columns && return false

        gap = (data[d + last - 1] - data[d + last]) / 2
        link = data[e + last - 1]
        shift = data[d + last] - link^2 / (gap + copysign(sqrt(gap^2 + link^2), gap))
        # Each rotation removes the `bulge` outside the three diagonals, and makes a new one a row further down.
        on_diagonal = data[d + first]
        beside_diagonal = data[e + first]
        pivot = on_diagonal - shift
        bulge = beside_diagonal
        for k in first:(last - 1)
            radius = sqrt(muladd(pivot, pivot, bulge^2))
            c, s = radius > 1e-150 ? (pivot / radius, bulge / radius) : (1.0, 0.0)
            if k > first
                data[e + k - 1] = radius
            end
            next = data[d + k + 1]
            turned = muladd(s, next - on_diagonal, 2c * beside_diagonal)
            data[d + k] = muladd(s, turned, on_diagonal)
            on_diagonal = muladd(-s, turned, next)
            pivot = muladd(c, turned, -beside_diagonal)
            bulge = s * data[e + k + 1]
            beside_diagonal = c * data[e + k + 1]
            rotate_columns!(Q, k, c, s)
        end
        data[d + last] = on_diagonal
        data[e + last - 1] = pivot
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

"""
The eigenvectors of a Hermitian `A` as columns, with the eigenvalues in rising order in `values`.

If the solver fails, the result has no columns. `A` is overwritten, and `order` and `keys` are working space.
"""
function eigenvectors!(arena::Arena, A::Mat, values::Mat, order::Vector{Int}, keys::Vector{Float64})
    n = A.rows
    failure = columns_of(A, 0, 0)
    if n > ROTATIONS_UP_TO
        return heevd!(arena, A, values) ? A : failure
    end
    links = clear!(take_matrix!(arena, n, 1, 1))
    tau = take_matrix!(arena, n, 1, 2)
    work = take_matrix!(arena, n, 1, 2)
    GC.@preserve arena if A.parts == 1
        real_tridiagonalize!(A, values, links, tau, work)
    else
        complex_tridiagonalize!(A, values, links, tau, work)
    end
    scale = floatmin()
    for j in 1:n
        scale = max(scale, abs(values.data[values.offset + j]), abs(links.data[links.offset + j]))
    end
    isfinite(scale) || return failure
    rescale!(values, 1 / scale)
    rescale!(links, 1 / scale)
    diagonalize!(A, values, links) || return failure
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
