# The QR factorization of the warm start, whose columns are already nearly orthogonal.

# Up to so many real columns, LAPACK's Cholesky QR spends most of its time outside the arithmetic.
const GRAM_SCHMIDT_UP_TO = 32

"Subtract `factor` times the `count` numbers that follow `from` from those that follow `to`."
@inline function subtract_run!(data::Vector{Float64}, to::Int, factor::Float64, from::Int, count::Int)
    @inbounds @simd ivdep for i in 1:count
        data[to + i] -= factor * data[from + i]
    end
end

"""
Overwrite the real `A = Q R` with Q by modified Gram-Schmidt, and write the inverse of R into the zeros of `inverse`.
Both matrices lie in one buffer.
"""
function gram_schmidt!(A::Mat, inverse::Mat)
    data = A.data
    m = A.rows
    n = A.columns
    for j in 0:(n - 1)
        column, record = A.offset + j * m, inverse.offset + j * n
        data[record + j + 1] = 1.0
        scale = 1 / sqrt(max(column_norm2(A, j), 1e-300))
        rescale!(columns_of(A, j, 1), scale)
        rescale!(columns_of(inverse, j, 1), scale)
        for later in (j + 1):(n - 1)
            other, overlap = A.offset + later * m, 0.0
            @inbounds @simd for i in 1:m
                overlap += data[column + i] * data[other + i]
            end
            subtract_run!(data, other, overlap, column, m)
            subtract_run!(data, inverse.offset + later * n, overlap, record, j + 1)
        end
    end
    return A
end

function copy_of(arena::Arena, A::Mat)
    twin = take_matrix!(arena, A.rows, A.columns, A.parts)
    copyto!(twin.data, twin.offset + 1, A.data, A.offset + 1, floats(A))
    return twin
end

"The mean squared norm of the columns of the square matrix `inverse`."
skew_of(inverse::Mat) = column_norm2(Mat(inverse.data, inverse.offset, inverse.rows^2, 1, inverse.parts), 0) / inverse.rows

"""
The Q of `A = Q R` with a positive diagonal in R, and how skew the columns of `A` were.

The skew is the mean of 1 / sin² of each column's angle to all the others. It is 1 for orthogonal
columns, which is what a bond gives whose states have not changed. From `CHOLESKY_UP_TO_SKEW` on, this Q is of no use.
"""
function ordered_basis!(arena::Arena, A::Mat)
    n = A.columns
    for j in 0:(n - 1)
        rescale!(columns_of(A, j, 1), 1 / sqrt(max(column_norm2(A, j), 1e-300)))
    end
    inverse = clear!(take_matrix!(arena, n, n, A.parts))
    if A.parts == 1 && n <= GRAM_SCHMIDT_UP_TO
        Q = gram_schmidt!(copy_of(arena, A), inverse)
        return Q, skew_of(inverse)
    end
    definite = GC.@preserve arena A.parts == 1 ? real_inverse_cholesky!(inverse, A) : complex_inverse_cholesky!(inverse, A)
    # At our sizes a full product is faster than BLAS's triangular one.
    return definite ? (product!(arena, 'N', A, 'C', inverse), skew_of(inverse)) : (A, Inf)
end
