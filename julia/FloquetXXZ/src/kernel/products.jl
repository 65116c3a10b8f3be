# Matrix products. Before BLAS multiplies two matrices, it copies them into a layout of its own. For our small
# real blocks that takes as long as the arithmetic, so those are multiplied here, where they lie.

# Above this size BLAS is about as fast, and faster on a processor with wider vectors.
const OWN_PRODUCT_UP_TO = 6000  # entries of the left factor

"What a product may leave out: nothing, the result below its diagonal, or the zeros of an upper triangular right factor."
@enum Saving NO_SAVING SYMMETRIC_RESULT TRIANGULAR_FACTOR

@inline add_products(sums::NTuple{4,Quad}, left::Quad, factors::NTuple{4,Quad}) =
    ntuple(j -> multiply_add(left, factors[j], sums[j]), Val(4))

"""
Compute `rows` rows of `C = A op(B)`, which is 4 or 8 of them, from row `top` on.

Four columns are done at a time, so that all their sums stay in registers. Entry `(k, j)` of `op(B)` lies
`k * row_step + j * column_step` after its first entry.
"""
function multiply_strip!(C::Mat, A::Mat, B::Mat, row_step::Int, column_step::Int, top::Int, ::Val{rows}, saving::Saving) where {rows}
    result, left, right = C.data, A.data, B.data
    for first_column in (saving == SYMMETRIC_RESULT ? top : 0):4:(C.columns - 1)
        terms = saving == TRIANGULAR_FACTOR ? min(first_column + 4, A.columns) : A.columns
        # Where fewer than four columns are left, the last one is computed several times.
        columns = ntuple(j -> min(first_column + j - 1, C.columns - 1), Val(4))
        starts = ntuple(j -> B.offset + 1 + columns[j] * column_step, Val(4))
        upper = lower = ntuple(_ -> quad(0.0), Val(4))
        @not_unrolled for k in 0:(terms - 1)
            factors = ntuple(j -> quad(@inbounds right[starts[j] + k * row_step]), Val(4))
            at = A.offset + 1 + top + k * A.rows
            upper = add_products(upper, load_quad(left, at), factors)
            if rows == 8
                lower = add_products(lower, load_quad(left, at + 4), factors)
            end
        end
        for j in 1:4
            at = C.offset + 1 + top + columns[j] * C.rows
            store_quad!(result, at, upper[j])
            rows == 8 && store_quad!(result, at + 4, lower[j])
        end
    end
    return nothing
end

"`C = A op(B)` for real matrices, where `A` has at least four rows. The last strip of rows may overlap the one before it."
function small_product!(C::Mat, A::Mat, b::Char, B::Mat, saving::Saving=NO_SAVING)
    row_step, column_step = b == 'N' ? (1, B.rows) : (B.rows, 1)
    top = 0
    while top < C.rows
        if C.rows - top > 4 && C.rows >= 8
            multiply_strip!(C, A, B, row_step, column_step, min(top, C.rows - 8), Val(8), saving)
            top += 8
        else
            multiply_strip!(C, A, B, row_step, column_step, min(top, C.rows - 4), Val(4), saving)
            top += 4
        end
    end
    return C
end

"The transpose of a real matrix with at least four columns."
function transposed(arena::Arena, A::Mat)
    T = take_matrix!(arena, A.columns, A.rows, 1)
    from, to = A.data, T.data
    for first_column in 0:4:(A.columns - 1)
        column = min(first_column, A.columns - 4)
        start = position_of(A, 0, column)
        for row in 0:(A.rows - 1)
            entries = ntuple(j -> VecElement(@inbounds from[start + row + (j - 1) * A.rows]), Val(4))
            store_quad!(to, T.offset + 1 + column + row * T.rows, entries)
        end
    end
    return T
end

"`op(A) op(B)`, where `'N'` leaves a factor as it is and `'C'` takes its adjoint."
function product!(arena::Arena, a::Char, A::Mat, b::Char, B::Mat)
    C = take_matrix!(arena, a == 'N' ? A.rows : A.columns, b == 'N' ? B.columns : B.rows, A.parts)
    if floats(A) == 0 || floats(B) == 0
        clear!(C)
    elseif A.parts == 2
        GC.@preserve arena complex_gemm!(C, a, A, b, B)
    elseif C.rows < 4 || floats(A) > OWN_PRODUCT_UP_TO
        GC.@preserve arena real_gemm!(C, a, A, b, B)
    else
        small_product!(C, a == 'N' ? A : transposed(arena, A), b, B)
    end
    return C
end
