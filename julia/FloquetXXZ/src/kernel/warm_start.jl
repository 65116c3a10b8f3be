# Finding a block's leading states from those that its bond found one step ago.
#
# With Θ the block and U the remembered left vectors, one round of orthogonal iteration is
#
#     basis = the orthonormalized columns of Θ U',    image = basis' Θ,    next U = image.
#
# Over the steps this converges to the singular vectors, in order, so it needs no eigensolve. The
# states are never reordered or turned, because the next bond's memory is written in them.

"""
What a bond remembers: for each block the `image` of its `counts[block]` candidates, with one column
for each row of the block. `left` is the size that the bond on its left had at that time.
"""
struct BondMemory
    images::Vector{Vector{Float64}}
    counts::Vector{Int}
    left::Dims
end

BondMemory(sectors::Int) = BondMemory([Float64[] for _ in 1:sectors], zeros(Int, sectors), zeros(Int, sectors))

"Keep the first `count` rows of a block's `image`."
function remember!(memory::BondMemory, block::Int, image::Mat, count::Int)
    memory.counts[block] = count
    height = count * image.parts
    kept = resize!(memory.images[block], height * image.columns)
    from = Cell(image.data, image.offset + 1, image.rows * image.parts, 1)
    copy_cell!(Cell(kept, 1, height, 1), from, image.columns, height)
end

function forget!(memory::BondMemory, block::Int)
    memory.counts[block] = 0
    empty!(memory.images[block])
end

"The first `count` remembered states, on the rows that the block has now. Whatever is new is zero."
function recall(arena::Arena, memory::BondMemory, symmetry::Symmetry, block::Int, left::Dims, count::Int)
    parts = symmetry.sectors[block].parts
    old = Mat(memory.images[block], 0, memory.counts[block], block_size(symmetry, block, memory.left), parts)
    if count == old.rows && left == memory.left
        return old
    end
    image = clear!(take_matrix!(arena, count, block_size(symmetry, block, left), parts))
    old_column = 0
    column = 0
    for index in symmetry.rows[block]
        sector = symmetry.pieces[index].left
        from = Cell(old.data, position_of(old, 0, old_column), old.rows * parts, 1)
        to = Cell(image.data, position_of(image, 0, column), count * parts, 1)
        copy_cell!(to, from, min(left[sector], memory.left[sector]), min(count, old.rows) * parts)
        old_column += memory.left[sector]
        column += left[sector]
    end
    return image
end

"Whether a number is large enough to have a phase. A subnormal one, divided by its size, is not of size 1."
has_phase(z::ComplexF64) = abs(z) > 1e-300

"Multiply each column of `Q` by the phase that makes its overlap with the same column of `A` positive."
function align_phases!(Q::Mat, A::Mat)
    for j in 0:(Q.columns - 1)
        overlap = 0.0im
        for i in 0:(Q.rows - 1)
            overlap += conj(entry(Q, i, j)) * entry(A, i, j)
        end
        if has_phase(overlap)
            rescale!(columns_of(Q, j, 1), overlap / abs(overlap))
        end
    end
    return Q
end

"""
Give the states of a factorization `basis * image` the phases that are nearest to the `remembered` ones.

A solver picks these phases at will. Were they left so, the next bond's memory would be of no use. A state that is
not remembered gets the phase that makes the sum of its image positive, so that no result depends on the solver's choice.
"""
function follow_memory!(basis::Mat, image::Mat, remembered::Mat)
    for state in 0:(image.rows - 1)
        overlap = 0.0im
        if state < remembered.rows
            for j in 0:(image.columns - 1)
                overlap += conj(entry(remembered, state, j)) * entry(image, state, j)
            end
        end
        if !has_phase(overlap)
            for j in 0:(image.columns - 1)
                overlap += entry(image, state, j)
            end
        end
        has_phase(overlap) || continue
        phase = overlap / abs(overlap)
        rescale!(columns_of(basis, state, 1), phase)
        for j in 0:(image.columns - 1)
            set_entry!(image, state, j, conj(phase) * entry(image, state, j))
        end
    end
end

"""
Rounds of orthogonal iteration from `image`, until one finds its start nearly orthogonal.
Returns the basis, its image, and whether they are to be used.
"""
function iterate_from!(arena::Arena, theta::Mat, image::Mat, rounds::WarmRounds)
    basis = image
    for round in 1:rounds.most
        columns = product!(arena, 'N', theta, 'C', image)
        basis, skew = ordered_basis!(arena, columns)
        is_settled = skew < rounds.settled_skew
        if rounds.gives_up && round == rounds.most && !is_settled
            return basis, image, false
        end
        if !(skew < CHOLESKY_UP_TO_SKEW)  # which includes NaN
            basis = align_phases!(orthonormalize!(arena, copy_of(arena, columns)), columns)
        end
        image = product!(arena, 'C', basis, 'N', theta)
        is_settled && break
    end
    return basis, image, true
end

"The squared norm of each row."
function row_weights(arena::Arena, image::Mat)
    weights = take_matrix!(arena, image.rows, 1, 1)
    squares = clear!(take_matrix!(arena, image.rows, 1, image.parts))
    data = arena.data
    height = floats(squares)
    for column in 0:(image.columns - 1)
        before = image.offset + column * height
        @inbounds @simd ivdep for i in 1:height
            data[squares.offset + i] += data[before + i]^2
        end
    end
    for row in 0:(image.rows - 1)
        sum_of_parts = entry(squares, row, 0)
        data[weights.offset + row + 1] = real(sum_of_parts) + imag(sum_of_parts)
    end
    return weights
end

"""
The weights by which states are selected. A sector can keep only its first states, so each state claims the
largest weight of itself and all later ones.
"""
function claims_of(arena::Arena, weights::Mat)
    claims = take_matrix!(arena, weights.rows, 1, 1)
    largest = 0.0
    for k in weights.rows:-1:1
        largest = max(largest, weights.data[weights.offset + k])
        claims.data[claims.offset + k] = largest
    end
    return claims
end

"How many of the first `among` weights are above `least`."
count_above(weights::Mat, among::Int, least::Float64) = count(k -> weights.data[weights.offset + k] > least, 1:among)
