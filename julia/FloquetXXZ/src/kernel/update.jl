# One gate and truncation on one bond: the Hastings update, in blocks.

"""
The cutoff to go by under dephasing, whose weights fall so fast that chi cuts only rounding. Once chi
has been full, a full SVD of all that would cost more than the ideal circuit does.
"""
noisy_cutoff(cutoff::Float64, last_cutoff::Float64, amplitude::Float64) =
    max(cutoff, last_cutoff) > ROUNDING_FLOOR * amplitude ? max(cutoff, EXACT_BELOW_CUTOFF * amplitude) : 0.0

"A bond's dimensions, the weight of each state in each sector, and what it remembers of its last update."
struct Bond
    dims::Dims
    weights::Vector{Vector{Float64}}
    memory::Recollection
end

Bond(dims::Dims, weights::Vector{Vector{Float64}}) = Bond(dims, weights, Recollection(length(dims)))

"A block's states `basis * rotation`, in falling order of weight, and `basis' * block`."
struct Candidates
    basis::Mat
    image::Mat
    rotation::Mat  # empty if the basis is already in order
    weights::Mat  # squared singular values
    claims::Mat  # the weights by which the states are selected
end

Candidates(basis::Mat, image::Mat, rotation::Mat, weights::Mat) = Candidates(basis, image, rotation, weights, weights)

"What one task needs to update a bond without allocating."
struct Workspace
    arena::Arena
    first_starts::Vector{Int}
    second_starts::Vector{Int}
    row_offsets::Vector{Int}
    column_offsets::Vector{Int}
    ranks::Vector{Int}
    kept::Vector{Int}
    theta::Vector{Mat}
    traces::Vector{Tuple{Mat,Mat}}
    candidates::Vector{Candidates}
    order::Vector{Int}
    norms::Vector{Float64}
end

function Workspace(symmetry::Symmetry)
    pieces, sectors = length(symmetry.pieces), length(symmetry.sectors)
    return Workspace(
        Arena(zeros(8), 0), zeros(Int, pieces), zeros(Int, pieces), zeros(Int, pieces),
        zeros(Int, pieces), zeros(Int, sectors), zeros(Int, sectors), Vector{Mat}(undef, sectors),
        Vector{Tuple{Mat,Mat}}(undef, sectors), Vector{Candidates}(undef, sectors), Int[], Float64[],
    )
end

struct Truncation
    total_weight::Float64
    kept_weight::Float64
    cutoff::Float64  # largest singular value that did not fit into chi
    trace::ComplexF64  # what a counting field multiplied it by, which has been divided out
end

function contract!(work::Workspace, symmetry::Symmetry, first::SiteView, second::SiteView, left::Bond)
    for block in eachindex(symmetry.sectors)
        A = load_block!(work.arena, first, symmetry, block, true)
        B = load_block!(work.arena, second, symmetry, block, false)
        work.theta[block] = product!(work.arena, 'N', B, 'N', weigh_rows!(A, symmetry, block, left.weights, 1))
        row = column = 0
        for index in symmetry.rows[block]
            work.row_offsets[index] = row
            row += first.left[symmetry.pieces[index].left]
        end
        for index in symmetry.columns[block]
            work.column_offsets[index] = column
            column += second.right[symmetry.pieces[index].right]
        end
        work.ranks[block] = abs(symmetry.sectors[block].charge) == MAX_CHARGE ? 0 : min(row, column)
    end
end

"""
Remove and return the rank-one parts of a neutral block that hold both sides' reduced operators.
What remains is traceless on either side, so truncating it changes no magnetization.
"""
function split_off_traces!(arena::Arena, theta::Mat, slots::Int)
    first = take_matrix!(arena, slots, theta.columns, theta.parts)
    second = take_matrix!(arena, theta.rows, slots, theta.parts)
    inverse = 1 / real(entry(theta, 0, 0))
    foreach(slot -> copy_column!(second, slot, theta, slot), 0:(slots - 1))
    rescale!(second, inverse)
    for j in 0:(theta.columns - 1), slot in 0:(slots - 1)
        factor = entry(theta, slot, j)
        set_entry!(first, slot, j, factor * inverse)
        factor == 0 || subtract_column!(theta, j, factor, second, slot)
    end
    clear!(columns_of(theta, 0, slots))
    return first, second
end

function all_states!(arena::Arena, theta::Mat)
    basis, weights = singular_vectors!(arena, theta)
    return Candidates(basis, product!(arena, 'C', basis, 'N', theta), take_matrix!(arena, 0, 0, 1), weights)
end

"Nearly the leading singular vectors: one subspace iteration from the heaviest rows."
function leading_states!(work::Workspace, theta::Mat, count::Int)
    arena = work.arena
    order_heaviest!(work.order, work.norms, count)
    start = take_matrix!(arena, theta.rows, count, theta.parts)
    for j in 1:count
        copy_column!(start, j - 1, theta, work.order[j] - 1)
    end
    basis = orthonormalize!(arena, product!(arena, 'N', theta, 'N', product!(arena, 'C', theta, 'N', start)))
    image = product!(arena, 'C', basis, 'N', theta)
    # The negated Gram matrix has its eigenvalues in the order wanted.
    gram = rescale!(product!(arena, 'N', image, 'C', image), -1.0)
    weights = take_matrix!(arena, count, 1, 1)
    rotation = eigenvectors!(arena, gram, weights, work.order, work.norms)
    rotation.columns > 0 && return Candidates(basis, image, rotation, rescale!(weights, -1.0))
    rotation, weights = singular_vectors!(arena, image)
    return Candidates(basis, image, rotation, weights)
end

"""
Nearly the leading singular vectors, from the `known` ones in `start`, or `nothing` if that start is too poor.
Further states start from heavy rows.
"""
function warm_states!(work::Workspace, theta::Mat, start::Mat, known::Int, rounds::WarmRounds)
    arena, count = work.arena, start.rows
    if count > known
        order_heaviest!(work.order, work.norms, count)
        for state in (known + 1):count
            set_entry!(start, state - 1, work.order[state] - 1, complex(1.0))
        end
    end
    basis, image, is_good = iterate_from!(arena, theta, start, rounds)
    is_good || return nothing
    weights = row_weights(arena, image)
    return Candidates(basis, image, take_matrix!(arena, 0, 0, 1), weights, claims_of(arena, weights))
end

"The same `states` with their rotation applied, and with the phases of the `remembered` ones."
function in_line_with(arena::Arena, states::Candidates, remembered::Mat)
    basis, image = states.basis, states.image
    if states.rotation.rows > 0
        basis = product!(arena, 'N', basis, 'N', states.rotation)
        image = product!(arena, 'C', states.rotation, 'N', image)
    end
    follow_memory!(basis, image, remembered)
    return Candidates(basis, image, take_matrix!(arena, 0, 0, 1), states.weights)
end

"""
Find each block's candidates, and return the weight that straddles the bond.

If it has `warm_rounds`, the bond keeps a `memory`, and starts from it unless the update is to be exact.
"""
function propose!(work::Workspace, symmetry::Symmetry, chi::Int, exact_rank::Float64, warm_rounds::WarmRounds, memory::Recollection, left::Dims)
    arena, sectors = work.arena, symmetry.sectors
    remembers = warm_rounds.most > 0
    total_rank, total_weight = 0, 0.0
    for block in eachindex(sectors)
        total_rank += work.ranks[block] * multiplicity(sectors[block])
    end
    for block in eachindex(sectors)
        theta, rank = work.theta[block], work.ranks[block]
        rank == 0 && remember!(memory, block, columns_of(theta, 0, 0), 0)
        floats(theta) == 0 && continue
        pinned(sectors[block]) > 0 && (work.traces[block] = split_off_traces!(arena, theta, pinned(sectors[block])))
        resize!(work.norms, theta.columns)
        for j in 1:theta.columns
            total_weight += work.norms[j] = column_norm2(theta, j - 1)
        end
        rank == 0 && continue
        # A sector proposes its share of chi, with room to gain on the others.
        count = min(rank, CANDIDATE_PERCENT * chi * rank ÷ (100total_rank) + CANDIDATE_EXTRA)
        states = nothing
        if remembers && exact_rank == 0
            states = warm_states!(work, theta, recall(arena, memory, symmetry, block, left, count), memory.counts[block], warm_rounds)
        end
        if states === nothing
            states = total_rank <= exact_rank * chi ? all_states!(arena, theta) : leading_states!(work, theta, count)
            if remembers
                states = in_line_with(arena, states, recall(arena, memory, symmetry, block, left, count))
                count = count_above(states.weights, count, warm_rounds.least_weight)
            end
        end
        remembers && remember!(memory, block, states.image, count)
        work.candidates[block] = states
    end
    remembers && copyto!(memory.left, left)
    return total_weight
end

"Merge the sectors' candidates by weight until chi is full. Returns the kept weight and the cutoff."
function select!(work::Workspace, symmetry::Symmetry, chi::Int, floor::Float64)
    fill!(work.kept, 0)
    states, kept_weight = 0, 0.0
    while true
        best, heaviest = 0, 0.0
        for block in eachindex(work.kept)
            work.ranks[block] == 0 && continue
            claims = work.candidates[block].claims
            work.kept[block] < claims.rows || continue
            weight = claims.data[claims.offset + work.kept[block] + 1] / multiplicity(symmetry.sectors[block])
            weight > heaviest && ((best, heaviest) = (block, weight))
        end
        best == 0 && return kept_weight, 0.0
        count = multiplicity(symmetry.sectors[best])
        (states += count) >= chi && return kept_weight, sqrt(heaviest)
        heaviest > floor^2 || return kept_weight, 0.0
        work.kept[best] += 1
        weights = work.candidates[best].weights
        kept_weight += weights.data[weights.offset + work.kept[best]]
    end
end

"""
The norms of both sides' reduced operators at finite bias. States are measured against them;
otherwise long strings would gain these norms and crowd out the short ones, which carry the spin.
"""
function trace_norms(work::Workspace)
    first, second = work.traces[1]
    return sqrt(column_norm2(Mat(first.data, first.offset, first.columns, 1, first.parts), 0)), sqrt(column_norm2(second, 0))
end

"The two factors of a block, pinned states first, with the other states of norm `scale`."
function factors!(work::Workspace, block::Int, slot::Int, scale::Float64)
    arena = work.arena
    states = work.candidates[block]
    kept = work.kept[block]
    theta = work.theta[block]
    image, basis = states.image, states.basis
    if states.rotation.rows > 0
        rotation = columns_of(states.rotation, 0, kept)
        image = product!(arena, 'C', rotation, 'N', image)
        basis = product!(arena, 'N', basis, 'N', rotation)
    end
    if scale != 1
        rescale!(image, 1 / scale)
        rescale!(basis, scale)
    end
    slot == 0 && image.rows == kept && return image, basis
    first = take_matrix!(arena, slot + kept, theta.columns, theta.parts)
    second = take_matrix!(arena, theta.rows, slot + kept, theta.parts)
    for part in 0:(theta.parts - 1)
        copy_cell!(Cell(first, 0, slot, part), Cell(image, 0, 0, part), theta.columns, kept)
    end
    for j in 0:(kept - 1)
        copy_column!(second, slot + j, basis, j)
    end
    for k in 0:(slot - 1)
        trace_first, trace_second = work.traces[block]
        for part in 0:(theta.parts - 1)
            copy_cell!(Cell(first, 0, k, part), Cell(trace_first, 0, k, part), theta.columns, 1)
        end
        copy_column!(second, k, trace_second, k)
        # Rounding in the basis would give the other states a trace, and so leak magnetization.
        for j in 0:(kept - 1)
            set_entry!(second, k, slot + j, 0.0im)
        end
    end
    return first, second
end

"""
Apply the gate to two sites in place, dropping singular values up to `floor`. A pair whose rank is up
to `exact_rank` times chi gets a full SVD in place of the subspace iteration. If `exact_rank` is 0 and there are `warm_rounds`, that
iteration starts from the bond's last states.
"""
function update_bond!(
    work::Workspace, symmetry::Symmetry, gates::Vector{ChannelGate},
    first_data::Vector{Float64}, second_data::Vector{Float64}, left::Bond, middle::Bond, right::Bond,
    chi::Int, floor::Float64, exact_rank::Float64, damping::Float64; warm_rounds::WarmRounds=NO_WARM_START,
)
    work.arena.used = 0
    first = site_view!(first_data, work.first_starts, symmetry, left.dims, middle.dims)
    second = site_view!(second_data, work.second_starts, symmetry, middle.dims, right.dims)
    contract!(work, symmetry, first, second, left)
    apply_gate!(work, gates, left.dims, right.dims)
    trace = symmetry.linear ? complex(1.0) : entry(work.theta[1], 0, 0)
    abs(trace - 1) > 1e-14 && foreach(theta -> rescale!(theta, 1 / trace), work.theta)
    total_weight = propose!(work, symmetry, chi, exact_rank, warm_rounds, middle.memory, left.dims)
    kept_weight, cutoff = select!(work, symmetry, chi, floor)
    for (block, sector) in enumerate(symmetry.sectors)
        middle.dims[block] = pinned(sector) + work.kept[block]
        resize!(middle.weights[block], middle.dims[block])
    end
    first = site_view!(first_data, work.first_starts, symmetry, left.dims, middle.dims)
    second = site_view!(second_data, work.second_starts, symmetry, middle.dims, right.dims)
    left_scale, right_scale = (symmetry.linear ? (1.0, 1.0) : trace_norms(work)) ./ damping
    for (block, sector) in enumerate(symmetry.sectors)
        middle.dims[block] == 0 && continue
        A, B = factors!(work, block, pinned(sector), right_scale)
        # Rows were only ever scaled by their weights, so dividing them out loses no precision.
        transfer!(weigh_rows!(A, symmetry, block, left.weights, -1), first, symmetry, block, true, true)
        transfer!(B, second, symmetry, block, false, true)
        weights = work.candidates[block].weights
        for k in 1:work.kept[block]
            middle.weights[block][pinned(sector) + k] = sqrt(weights.data[weights.offset + k]) / (left_scale * right_scale)
        end
    end
    return Truncation(total_weight, kept_weight, cutoff, trace)
end
