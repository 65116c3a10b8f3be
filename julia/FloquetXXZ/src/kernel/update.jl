# One gate and one truncation on one bond. This is Hastings' update, done block by block:
#
# 1. Multiply the two sites into one block Θ for each sector of the bond between them (`contract!`).
# 2. Apply the gate (`apply_gate!`).
# 3. Find candidates for the leading states of each block (`propose!`), and keep the best χ of them (`select!`).
# 4. Split each block into two sites again (`store_factors!`).

"""
The cutoff from which a run with dephasing chooses its method of decomposition.

Under dephasing the weights fall so fast that even a full bond drops only rounding errors. That would select the
full SVD, which is slow. So once a bond has been full, the cutoff is held at the value where the faster method takes over.
"""
function noisy_cutoff(cutoff::Float64, last_cutoff::Float64, amplitude::Float64)
    has_been_full = max(cutoff, last_cutoff) > ROUNDING_FLOOR * amplitude
    return has_been_full ? max(cutoff, EXACT_BELOW_CUTOFF * amplitude) : 0.0
end

"A bond's dimensions, the weight of each state in each sector, and what it remembers of its last update."
struct Bond
    dims::Dims
    weights::Vector{Vector{Float64}}
    memory::BondMemory
end

Bond(dims::Dims, weights::Vector{Vector{Float64}}) = Bond(dims, weights, BondMemory(length(dims)))

"A block's states `basis * rotation`, in falling order of weight, and its `image = basis' * block`."
struct Candidates
    basis::Mat
    image::Mat
    rotation::Mat  # empty if the basis is already in order
    weights::Mat  # squared singular values
    claims::Mat  # the weights by which the states are selected
end

Candidates(basis::Mat, image::Mat, rotation::Mat, weights::Mat) = Candidates(basis, image, rotation, weights, weights)

"The buffers that one task needs to update a bond without allocating."
struct Workspace
    arena::Arena
    first_starts::Vector{Int}  # for each piece, where it begins in the first site
    second_starts::Vector{Int}
    row_offsets::Vector{Int}  # for each piece, where it begins along the rows of its block
    column_offsets::Vector{Int}
    ranks::Vector{Int}  # for each sector, the largest possible rank of its block
    kept::Vector{Int}  # for each sector, how many candidates are kept
    theta::Vector{Mat}  # the blocks
    traces::Vector{Tuple{Mat,Mat}}  # from `split_off_traces!`
    candidates::Vector{Candidates}
    order::Vector{Int}  # for `order_heaviest!`
    norms::Vector{Float64}  # the squared norms of the rows of the block that is being solved
end

function Workspace(symmetry::Symmetry)
    for_each_piece() = zeros(Int, length(symmetry.pieces))
    sectors = length(symmetry.sectors)
    return Workspace(
        Arena(zeros(8), 0),
        for_each_piece(), for_each_piece(), for_each_piece(), for_each_piece(),
        zeros(Int, sectors), zeros(Int, sectors),
        Vector{Mat}(undef, sectors), Vector{Tuple{Mat,Mat}}(undef, sectors), Vector{Candidates}(undef, sectors),
        Int[], Float64[],
    )
end

"What one update cost."
struct Truncation
    total_weight::Float64
    kept_weight::Float64
    cutoff::Float64  # the largest singular value that did not fit into chi
    trace::ComplexF64  # the factor that a counting field put on the trace, and that has been divided out
end

const NO_TRUNCATION = Truncation(0.0, 0.0, 0.0, 1.0)

"The cost of two updates together."
function combined(a::Truncation, b::Truncation)
    return Truncation(a.total_weight + b.total_weight, a.kept_weight + b.kept_weight, max(a.cutoff, b.cutoff), a.trace * b.trace)
end

"Fill `work.theta` with the blocks of (weights of the `left` bond) × `first` × `second`, and note their layout."
function contract!(work::Workspace, symmetry::Symmetry, first::SiteView, second::SiteView, left::Bond)
    for block in eachindex(symmetry.sectors)
        A = load_block!(work.arena, first, symmetry, block, FIRST_SITE)
        B = load_block!(work.arena, second, symmetry, block, SECOND_SITE)
        weigh_rows!(A, symmetry, block, left.weights; power=1)
        # Blocks are held transposed, so the factors trade places.
        work.theta[block] = product!(work.arena, 'N', B, 'N', A)
        rows = 0
        for index in symmetry.rows[block]
            work.row_offsets[index] = rows
            rows += first.left[symmetry.pieces[index].left]
        end
        columns = 0
        for index in symmetry.columns[block]
            work.column_offsets[index] = columns
            columns += second.right[symmetry.pieces[index].right]
        end
        is_top_sector = abs(symmetry.sectors[block].charge) == MAX_CHARGE
        work.ranks[block] = is_top_sector ? 0 : min(rows, columns)
    end
end

"""
Keep the heaviest candidates of all sectors, until chi is full or their singular values reach `floor`.

The counts go into `work.kept`. Returns the weight that is kept, and the largest singular value that did not fit into chi.
"""
function select!(work::Workspace, symmetry::Symmetry, chi::Int, floor::Float64)
    fill!(work.kept, 0)
    states = 0
    kept_weight = 0.0
    while true
        best_block = 0
        heaviest = 0.0
        for block in eachindex(work.kept)
            work.ranks[block] == 0 && continue
            claims = work.candidates[block].claims
            work.kept[block] == claims.rows && continue
            weight = claims.data[claims.offset + work.kept[block] + 1] / multiplicity(symmetry.sectors[block])
            if weight > heaviest
                best_block = block
                heaviest = weight
            end
        end
        best_block == 0 && return kept_weight, 0.0
        # The trace takes one of the chi states.
        states += multiplicity(symmetry.sectors[best_block])
        states >= chi && return kept_weight, sqrt(heaviest)
        heaviest <= floor^2 && return kept_weight, 0.0
        work.kept[best_block] += 1
        weights = work.candidates[best_block].weights
        kept_weight += weights.data[weights.offset + work.kept[best_block]]
    end
end

"""
The norms of the reduced operators on the left and on the right of the bond, at finite bias.

These norms grow with each site. The new states are divided by them. Otherwise long strings would gain the same growth,
and crowd out the short strings, which carry the spin.
"""
function trace_norms(work::Workspace)
    first, second = work.traces[1]
    return sqrt(squared_norm(first)), sqrt(squared_norm(second))
end

"The two factors of a block. The `pinned_count` pinned states come first, and the other states have the norm `scale` in the second factor."
function factors!(work::Workspace, block::Int, pinned_count::Int, scale::Float64)
    arena = work.arena
    (; basis, image, rotation) = work.candidates[block]
    kept = work.kept[block]
    theta = work.theta[block]
    if rotation.rows > 0
        kept_rotation = columns_of(rotation, 0, kept)
        image = product!(arena, 'C', kept_rotation, 'N', image)
        basis = product!(arena, 'N', basis, 'N', kept_rotation)
    end
    if scale != 1
        rescale!(image, 1 / scale)
        rescale!(basis, scale)
    end
    if pinned_count == 0 && image.rows == kept
        return image, basis
    end
    first = take_matrix!(arena, pinned_count + kept, theta.columns, theta.parts)
    second = take_matrix!(arena, theta.rows, pinned_count + kept, theta.parts)
    for part in 0:(theta.parts - 1)
        copy_cell!(Cell(first, 0, pinned_count, part), Cell(image, 0, 0, part), theta.columns, kept)
    end
    for state in 0:(kept - 1)
        copy_column!(second, pinned_count + state, basis, state)
    end
    for slot in 0:(pinned_count - 1)
        trace_first, trace_second = work.traces[block]
        for part in 0:(theta.parts - 1)
            copy_cell!(Cell(first, 0, slot, part), Cell(trace_first, 0, slot, part), theta.columns, 1)
        end
        copy_column!(second, slot, trace_second, slot)
        # Rounding in the basis would give the other states a trace, and so leak magnetization.
        for state in 0:(kept - 1)
            set_entry!(second, slot, pinned_count + state, 0.0im)
        end
    end
    return first, second
end

"Write the kept states into the two sites, and their weights into the `middle` bond, which already has its new size."
function store_factors!(
    work::Workspace, symmetry::Symmetry, first::SiteView, second::SiteView, left::Bond, middle::Bond, damping::Float64,
)
    norms = symmetry.linear ? (1.0, 1.0) : trace_norms(work)
    left_scale, right_scale = norms ./ damping
    for (block, sector) in enumerate(symmetry.sectors)
        middle.dims[block] == 0 && continue
        A, B = factors!(work, block, pinned(sector), right_scale)
        # Rows were only ever scaled by their weights, so dividing them out loses no precision.
        weigh_rows!(A, symmetry, block, left.weights; power=-1)
        store_block!(A, first, symmetry, block, FIRST_SITE)
        store_block!(B, second, symmetry, block, SECOND_SITE)
        weights = work.candidates[block].weights
        for state in 1:work.kept[block]
            singular_value = sqrt(weights.data[weights.offset + state])
            middle.weights[block][pinned(sector) + state] = singular_value / (left_scale * right_scale)
        end
    end
end

"""
Apply the gate to two sites in place, dropping singular values up to `floor`. Returns a `Truncation`.

A pair whose rank is up to `exact_rank` times chi gets a full SVD, and any other pair a subspace iteration.
If `exact_rank` is 0 and there are `warm_rounds`, the iteration starts from the bond's last states.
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
    if abs(trace - 1) > 1e-14
        for theta in work.theta
            rescale!(theta, 1 / trace)
        end
    end

    total_weight = propose!(work, symmetry, chi, exact_rank, warm_rounds, middle.memory, left.dims)
    kept_weight, cutoff = select!(work, symmetry, chi, floor)

    for (block, sector) in enumerate(symmetry.sectors)
        middle.dims[block] = pinned(sector) + work.kept[block]
        resize!(middle.weights[block], middle.dims[block])
    end
    first = site_view!(first_data, work.first_starts, symmetry, left.dims, middle.dims)
    second = site_view!(second_data, work.second_starts, symmetry, middle.dims, right.dims)
    store_factors!(work, symmetry, first, second, left, middle, damping)
    return Truncation(total_weight, kept_weight, cutoff, trace)
end
