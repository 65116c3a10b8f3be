# The states that each block offers for the truncated bond. They come from a full SVD, from one subspace
# iteration, or from the bond's last states.

"""
Remove and return the rank-one parts of a neutral block that hold both sides' reduced operators.
What remains is traceless on either side, so truncating it changes no magnetization.
"""
function split_off_traces!(arena::Arena, theta::Mat, pinned_count::Int)
    first = take_matrix!(arena, pinned_count, theta.columns, theta.parts)
    second = take_matrix!(arena, theta.rows, pinned_count, theta.parts)
    inverse_trace = 1 / real(entry(theta, 0, 0))
    for slot in 0:(pinned_count - 1)
        copy_column!(second, slot, theta, slot)
    end
    rescale!(second, inverse_trace)
    for column in 0:(theta.columns - 1), slot in 0:(pinned_count - 1)
        factor = entry(theta, slot, column)
        set_entry!(first, slot, column, factor * inverse_trace)
        if factor != 0
            subtract_column!(theta, column, factor, second, slot)
        end
    end
    clear!(columns_of(theta, 0, pinned_count))
    return first, second
end

no_rotation(arena::Arena) = take_matrix!(arena, 0, 0, 1)

"All singular vectors, from a full SVD."
function all_states!(arena::Arena, theta::Mat)
    basis, weights = singular_vectors!(arena, theta)
    return Candidates(basis, product!(arena, 'C', basis, 'N', theta), no_rotation(arena), weights)
end

"Nearly the leading `count` singular vectors, by one subspace iteration that starts from the heaviest rows."
function leading_states!(work::Workspace, theta::Mat, count::Int)
    arena = work.arena
    order_heaviest!(work.order, work.norms, count)
    start = take_matrix!(arena, theta.rows, count, theta.parts)
    for state in 1:count
        copy_column!(start, state - 1, theta, work.order[state] - 1)
    end
    overlaps = product!(arena, 'C', theta, 'N', start)
    basis = orthonormalize!(arena, product!(arena, 'N', theta, 'N', overlaps))
    image = product!(arena, 'C', basis, 'N', theta)
    # Eigenvalues come in rising order, so we negate the Gram matrix to get the heaviest state first.
    gram = rescale!(product!(arena, 'N', image, 'C', image), -1.0)
    weights = take_matrix!(arena, count, 1, 1)
    rotation = eigenvectors!(arena, gram, weights, work.order, work.norms)
    if rotation.columns == 0  # the eigensolver has failed
        rotation, weights = singular_vectors!(arena, image)
        return Candidates(basis, image, rotation, weights)
    end
    return Candidates(basis, image, rotation, rescale!(weights, -1.0))
end

"""
Nearly the leading singular vectors, from the `known` ones in `start`, or `nothing` if that start is too poor.
Further states start from heavy rows.
"""
function warm_states!(work::Workspace, theta::Mat, start::Mat, known::Int, rounds::WarmRounds)
    arena = work.arena
    count = start.rows
    if count > known
        order_heaviest!(work.order, work.norms, count)
        for state in (known + 1):count
            set_entry!(start, state - 1, work.order[state] - 1, complex(1.0))
        end
    end
    basis, image, is_good = iterate_from!(arena, theta, start, rounds)
    is_good || return nothing
    weights = row_weights(arena, image)
    return Candidates(basis, image, no_rotation(arena), weights, claims_of(arena, weights))
end

"The same `states` with their rotation applied, and with the phases of the `remembered` ones."
function with_remembered_phases(arena::Arena, states::Candidates, remembered::Mat)
    (; basis, image, rotation) = states
    if rotation.rows > 0
        basis = product!(arena, 'N', basis, 'N', rotation)
        image = product!(arena, 'C', rotation, 'N', image)
    end
    follow_memory!(basis, image, remembered)
    return Candidates(basis, image, no_rotation(arena), states.weights)
end

"""
Fill `work.candidates` with each block's candidates, and return the total weight of all blocks.

With `warm_rounds`, the bond keeps a `memory` of its candidates. It starts from that memory if `exact_rank` is 0.
"""
function propose!(
    work::Workspace, symmetry::Symmetry, chi::Int, exact_rank::Float64, warm_rounds::WarmRounds, memory::BondMemory, left::Dims,
)
    arena = work.arena
    has_memory = warm_rounds.most > 0
    total_rank = 0
    for (block, sector) in enumerate(symmetry.sectors)
        total_rank += work.ranks[block] * multiplicity(sector)
    end
    needs_full_svd = total_rank <= exact_rank * chi
    total_weight = 0.0
    for (block, sector) in enumerate(symmetry.sectors)
        theta = work.theta[block]
        rank = work.ranks[block]
        rank == 0 && forget!(memory, block)
        floats(theta) == 0 && continue
        if pinned(sector) > 0
            work.traces[block] = split_off_traces!(arena, theta, pinned(sector))
        end
        resize!(work.norms, theta.columns)
        for row in 1:theta.columns
            work.norms[row] = column_norm2(theta, row - 1)
            total_weight += work.norms[row]
        end
        rank == 0 && continue

        # A sector proposes its share of chi, and some more so that it can grow.
        count = min(rank, CANDIDATE_PERCENT * chi * rank ÷ (100total_rank) + CANDIDATE_EXTRA)
        states = nothing
        if has_memory && exact_rank == 0
            start = recall(arena, memory, symmetry, block, left, count)
            states = warm_states!(work, theta, start, memory.counts[block], warm_rounds)
        end
        if states === nothing
            states = needs_full_svd ? all_states!(arena, theta) : leading_states!(work, theta, count)
            if has_memory
                states = with_remembered_phases(arena, states, recall(arena, memory, symmetry, block, left, count))
                count = count_above(states.weights, count, warm_rounds.least_weight)
            end
        end
        has_memory && remember!(memory, block, states.image, count)
        work.candidates[block] = states
    end
    has_memory && copyto!(memory.left, left)
    return total_weight
end
