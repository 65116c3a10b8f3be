# The QR factorization of the warm start, whose columns are already nearly orthogonal.
#
# If A' A = R' R, with R upper triangular, then Q = A R⁻¹ has orthonormal columns. The rounding errors in Q grow
# with the *skew* of A, which is the mean of 1 / sin² of each column's angle to all the others. The skew is 1 for
# orthogonal columns, and equals |R⁻¹|² / n for n columns of unit length.

# Up to this many real columns, LAPACK spends most of its time outside the arithmetic.
const OWN_CHOLESKY_UP_TO = 128

"""
Overwrite the `n × n` Gram matrix of unit columns with the inverse of its Cholesky factor R. Returns whether it was positive definite.

`work` holds the matrix, with zeros under it that make its height a multiple of four. This is Gaussian elimination by columns.
Each step clears one row, and the row's place is then used for the inverse, so that one pass over a column updates both.
"""
function invert_cholesky!(work::Mat)
    data, height, n = work.data, work.rows, work.columns
    @inbounds for j in 0:(n - 1)
        column = work.offset + 1 + j * height
        pivot = data[column + j]
        pivot > 0 || return false
        # With this entry, the subtraction leaves -overlap / pivot in row j, which is the inverse's entry.
        data[column + j] = pivot + 1
        minus_inverse_pivot = -1 / pivot
        for later in (column + height):height:(work.offset + n * height)
            factor = quad(data[later + j] * minus_inverse_pivot)
            @not_unrolled for row in 0:4:(height - 1)
                store_quad!(data, later + row, multiply_add(factor, load_quad(data, column + row), load_quad(data, later + row)))
            end
        end
        data[column + j] = pivot
    end
    @inbounds for j in 0:(n - 1)
        column = work.offset + 1 + j * height
        scale = 1 / sqrt(data[column + j])
        for row in 0:(height - 1)
            data[column + row] = ifelse(row < j, scale * data[column + row], 0.0)
        end
        data[column + j] = scale
    end
    return true
end

"`ordered_basis!` for a real matrix with few columns. The columns' lengths are divided out of the small matrices, and not out of `A`."
function small_ordered_basis(arena::Arena, A::Mat)
    n = A.columns
    gram = n < 4 ? product!(arena, 'C', A, 'N', A) :
        small_product!(take_matrix!(arena, n, n, 1), transposed(arena, A), 'N', A, SYMMETRIC_RESULT)
    work = clear!(take_matrix!(arena, 4 * cld(n, 4), n, 1))
    inverse_lengths = take_matrix!(arena, n, 1, 1).offset
    data = arena.data
    @inbounds for j in 1:n
        data[inverse_lengths + j] = 1 / sqrt(max(data[gram.offset + (j - 1) * n + j], 1e-300))
    end
    @inbounds for j in 1:n, i in 1:j
        overlap = data[gram.offset + (j - 1) * n + i] * data[inverse_lengths + i] * data[inverse_lengths + j]
        data[work.offset + (j - 1) * work.rows + i] = overlap
        data[work.offset + (i - 1) * work.rows + j] = overlap
    end
    invert_cholesky!(work) || return A, Inf
    inverse = gram  # whose place is free now
    @inbounds for j in 1:n, i in 1:n
        data[inverse.offset + (j - 1) * n + i] = data[work.offset + (j - 1) * work.rows + i] * data[inverse_lengths + i]
    end
    Q = small_product!(take_matrix!(arena, A.rows, n, 1), A, 'N', inverse, TRIANGULAR_FACTOR)
    return Q, squared_norm(work) / n
end

"""
The Q of `A = Q R` with a positive diagonal in R, and the skew of `A`. The columns of `A` may be rescaled.

If the skew is `CHOLESKY_UP_TO_SKEW` or more, Q is too inaccurate to be used.
"""
function ordered_basis!(arena::Arena, A::Mat)
    n = A.columns
    if A.parts == 1 && A.rows >= 4 && n <= OWN_CHOLESKY_UP_TO
        return small_ordered_basis(arena, A)
    end
    for j in 0:(n - 1)
        rescale!(columns_of(A, j, 1), 1 / sqrt(max(column_norm2(A, j), 1e-300)))
    end
    inverse = clear!(take_matrix!(arena, n, n, A.parts))
    is_definite = GC.@preserve arena A.parts == 1 ? real_inverse_cholesky!(inverse, A) : complex_inverse_cholesky!(inverse, A)
    is_definite || return A, Inf
    # At our sizes a full product is faster than BLAS's triangular one.
    return product!(arena, 'N', A, 'C', inverse), squared_norm(inverse) / n
end
