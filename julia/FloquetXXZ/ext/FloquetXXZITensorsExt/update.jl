# One gate and truncation on one bond. ITensors contracts the pair. Its blocks are then joined into one matrix for each
# middle charge, and the gate is applied on the way. For that, ITensors' own `svd`, slicing and contraction would spend
# most of their time on bookkeeping and on permuting indices.

const OPERATOR_RUNS = runs_of(SITE_CHARGES)

"The layout of the rows, or of the columns, of the matrices of all middle charges."
struct Side
    # For a block of the outer link and a block of the site's leg: the middle charge, and the rows or columns in its matrix.
    places::Dict{Tuple{Int,Int},Tuple{Int,UnitRange{Int}}}
    weights::Dict{Int,Vector{Float64}}  # for each middle charge, the link's weight on each row or column
end

"`sign` is -1 on the left, and 1 on the right. The pinned states come first in the neutral matrix."
function Side(link::Link, sign::Int)
    side = Side(Dict(), Dict())
    for (a, states) in enumerate(runs_of(link.charges)), (b, operators) in enumerate(OPERATOR_RUNS)
        charge = link.charges[states[1]] + sign * SITE_CHARGES[operators[1]]
        weights = get!(side.weights, charge, Float64[])
        side.places[a, b] = charge, length(weights) .+ (1:(length(states) * length(operators)))
        foreach(_ -> append!(weights, view(link.weights, states)), operators)
    end
    return side
end

const Matrices = Dict{Int,Matrix{ComplexF64}}

"The rows, or the columns, of one operator of a site and one block of its outer link. Returns the middle charge too."
function place_of(side::Side, link_block::Int, operator::Int)
    run = findfirst(operators -> operator in operators, OPERATOR_RUNS)
    charge, range = side.places[link_block, run]
    states = length(range) ÷ length(OPERATOR_RUNS[run])
    return charge, first(range) + (operator - first(OPERATOR_RUNS[run])) * states .+ (0:(states - 1))
end

"""
The matrix of each middle charge after the gate.

`pair` has the indices left link, left leg, right link, right leg. `action` has the indices right and left operator
after the gate, and right and left operator before it.
"""
function matrices_after_gate(pair::NDTensors.Tensor, action::Array{ComplexF64,4}, rows::Side, columns::Side)
    matrices = Matrices(
        charge => zeros(ComplexF64, length(weights), length(columns.weights[charge]))
        for (charge, weights) in rows.weights if haskey(columns.weights, charge)
    )
    for block in nzblocks(pair)
        left_block, left_run, right_block, right_run = Int.(Tuple(block))
        add_after_gate!(matrices, array(pair[block]), action, rows, columns, left_block, left_run, right_block, right_run)
    end
    return matrices
end

"Add what the gate makes of one block of the pair, whose `entries` are `[left state, left operator, right state, right operator]`."
function add_after_gate!(
    matrices::Matrices, entries::AbstractArray{ComplexF64,4}, action::Array{ComplexF64,4}, rows::Side, columns::Side,
    left_block::Int, left_run::Int, right_block::Int, right_run::Int,
)
    lefts = OPERATOR_RUNS[left_run]
    rights = OPERATOR_RUNS[right_run]
    for new_left in 1:4, new_right in 1:4
        PAIR_KEEPS_CHARGE[new_right, new_left, first(rights), first(lefts)] || continue
        charge, down = place_of(rows, left_block, new_left)
        _, across = place_of(columns, right_block, new_right)
        target = view(matrices[charge], down, across)
        for (s, left) in enumerate(lefts), (t, right) in enumerate(rights)
            factor = action[new_right, new_left, right, left]
            factor == 0 && continue
            @inbounds for column in axes(target, 2)
                @simd ivdep for row in axes(target, 1)
                    target[row, column] = muladd(factor, entries[row, s, column, t], target[row, column])
                end
            end
        end
    end
end

"""
One site's ITensor from its `matrices`, which have the states of the `middle` link as their columns.

The next layer contracts the site over its `outer` link. With that index first and the leg last, nothing needs to be permuted then.
"""
function factor_of(matrices::Matrices, side::Side, outer::Index, leg::Index, middle::Index)
    site = ITensor(ComplexF64, QN(), outer, middle, leg)
    fill_blocks!(ITensors.tensor(site), matrices, side)
    return site
end

function fill_blocks!(site::NDTensors.Tensor, matrices::Matrices, side::Side)
    for block in nzblocks(site)
        charge, down = side.places[Int(block[1]), Int(block[3])]
        matrix = matrices[charge]
        entries = array(site[block])
        states = size(entries, 1)
        for operator in axes(entries, 3), column in axes(entries, 2), state in 1:states
            entries[state, column, operator] = matrix[down[(operator - 1) * states + state], column]
        end
    end
end

heaviest_rows(matrix::Matrix{ComplexF64}) = sortperm(vec(sum(abs2, matrix; dims=2)); rev=true)

"Singular values and right vectors: all, or `count` by one subspace iteration from the heaviest rows."
function singular_pairs(matrix::Matrix{ComplexF64}, count::Int)
    if count >= minimum(size(matrix))
        _, values, rows = FloquetXXZ.robust_svd(matrix)
        return values, collect(rows')
    end
    heaviest = heaviest_rows(matrix)[1:count]
    basis = Matrix(qr!(matrix' * (matrix * matrix[heaviest, :]')).Q)
    image = matrix * basis
    squares, rotation = LAPACK.syev!('V', 'U', -(image' * image))::Tuple{Vector{Float64},Matrix{ComplexF64}}
    return sqrt.(max.(-squares, 0)), basis * rotation
end

"A matrix's candidate states: their singular values, their right `vectors`, and `image = matrix * vectors`."
struct States
    sizes::Vector{Float64}
    vectors::Matrix{ComplexF64}
    image::Matrix{ComplexF64}
end

"""
The `States` of each charge, and what the middle link is to remember of them.

`left` is the link on the pair's left, and `memory` what the middle one remembers now.
"""
function candidates(chain::Chain, weighted::Matrices, left::Link, rows::Side, memory::Memory)
    rank = sum(matrix -> minimum(size(matrix)), values(weighted))
    is_exact = rank <= EXACT_UP_TO_RANK * chain.chi
    share = is_exact ? 1.0 : CANDIDATE_PERCENT / 100 * chain.chi / rank
    found = Dict{Int,States}()
    next_memory = Memory()
    for (charge, matrix) in weighted
        count = min(floor(Int, share * minimum(size(matrix))) + CANDIDATE_EXTRA, size(matrix)...)
        if chain.warm_rounds.most == 0
            sizes, vectors = singular_pairs(matrix, count)
            found[charge] = States(sizes, vectors, matrix * vectors)
            continue
        end
        parts = row_parts(left, rows, charge)
        remembered, known = recall(memory, parts, size(matrix, 1), count)
        vectors, image = is_exact ? aligned_pairs(matrix, remembered) : warm_pairs(matrix, remembered, known, chain.warm_rounds)
        found[charge] = States(sqrt.(vec(sum(abs2, image; dims=1))), vectors, image)
        remember!(next_memory, parts, image)
    end
    return found, next_memory
end

"The charge of each candidate that is above `least` and fits into `chi`, and the largest size that did not fit."
function kept_charges(found::Dict{Int,States}, chi::Int, least::Float64)
    # A charge keeps its first states, so each state claims the largest size from itself on.
    claims = [(claim, charge) for (charge, states) in found for claim in accumulate(max, reverse(states.sizes))]
    sort!(claims; rev=true)
    charges = Int[charge for (claim, charge) in claims[1:min(end, chi - 1)] if claim > least]
    cutoff = length(claims) < chi ? 0.0 : claims[chi][1]
    return charges, cutoff
end

"""
Apply one of the `actions` to sites `n` and `n + 1`, dropping what is far below the `last_cutoff`. Returns a `Truncation`.
"""
function update_bond!(chain::Chain, n::Int, action::Int, last_cutoff::Float64=0.0)
    left = chain.links[n]
    right = chain.links[n + 2]
    s = chain.legs[n]
    t = chain.legs[n + 1]
    l = dag(left.index)
    r = right.index
    pinned = 1:(chain.pinned)
    pair = permute(chain.tensors[n] * chain.tensors[n + 1], l, s, r, t; allow_alias=true)
    rows = Side(left, -1)
    columns = Side(right, 1)
    matrices = matrices_after_gate(ITensors.tensor(pair), chain.actions[action], rows, columns)
    trace = matrices[0][1, 1]
    abs(trace - 1) > 1e-14 && foreach(matrix -> matrix ./= trace, values(matrices))
    # This corner is the identity but for rounding. Both factors below contain it, so every update would double that rounding.
    matrices[0][pinned, pinned] = I(chain.pinned)
    # What is left after these rank-one parts is traceless, so truncation keeps every magnetization.
    left_trace = matrices[0][:, pinned]
    right_trace = matrices[0][pinned, :]
    mul!(matrices[0], left_trace, right_trace, -1, 1)
    for (charge, matrix) in matrices
        matrix .*= rows.weights[charge]
    end
    total = sum(matrix -> real(dot(matrix, matrix)), values(matrices))
    isfinite(total) || throw(FloquetXXZ.BREAKDOWN)
    # At finite bias, states are measured against the reduced operators, as in `trace_norms`.
    norms = chain.pinned == 2 ? (1.0, 1.0) : (norm(rows.weights[0] .* left_trace), norm(right_trace))
    left_scale, right_scale = norms ./ chain.damping
    charges = zeros(Int, chain.pinned)
    weights = ones(chain.pinned)
    first = Matrices()
    second = Matrices()
    kept = 0.0
    found, memory = candidates(chain, matrices, left, rows, chain.links[n + 1].memory)
    chosen, cutoff = kept_charges(found, chain.chi, max(ROUNDING_FLOOR * chain.amplitude, FLOOR_PER_CUTOFF * last_cutoff))
    for q in sort!(collect(keys(found)); by=q -> (abs(q), q))
        states = 1:count(==(q), chosen)
        sizes = found[q].sizes[states]
        # Rows were only ever scaled by their weights, so dividing them out loses no precision.
        # A state of weight 0 is kept if a later one is heavier, and its row stays 0.
        inverse_weights = 1 ./ (right_scale .* max.(rows.weights[q], 1e-150))
        first[q] = view(found[q].image, :, states) .* inverse_weights
        second[q] = conj.(view(found[q].vectors, :, states)) .* right_scale
        append!(charges, fill(q, length(sizes)))
        append!(weights, sizes / (left_scale * right_scale))
        kept += sum(abs2, sizes)
    end
    first[0] = hcat(left_trace, first[0])
    second[0] = hcat(permutedims(right_trace), second[0])
    middle = chain.links[n + 1] = Link(charges, weights, memory)
    chain.tensors[n] = factor_of(first, rows, l, s, middle.index)
    chain.tensors[n + 1] = factor_of(second, columns, r, t, dag(middle.index))
    return Truncation(total, kept, cutoff, trace)
end

"""
Update the pairs that start on `firsts`, in parallel, and return the layer's `Truncation`.
`action(n)` is the number in `actions` for pair `n`.
"""
function update_layer!(action, chain::Chain, firsts::AbstractVector{Int}, threads::Int, last_cutoff::Float64=0.0)
    outcomes = Vector{Truncation}(undef, length(firsts))
    FloquetXXZ.each_in_lanes(length(firsts), threads) do index, _
        outcomes[index] = update_bond!(chain, firsts[index], action(firsts[index]), last_cutoff)
    end
    return foldl(FloquetXXZ.combined, outcomes; init=FloquetXXZ.NO_TRUNCATION)
end
