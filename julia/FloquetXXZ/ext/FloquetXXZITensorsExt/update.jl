# One gate and truncation on one bond. ITensors contracts the pair and its gate. Its blocks are then
# joined into one matrix for each middle charge here, since `svd` and slicing by `onehot` spend five
# times as long on their bookkeeping as on arithmetic.

"The layout of the rows, or of the columns, of the matrices of all middle charges."
struct Side
    # For a block of the outer link and a block of the site's leg: the middle charge, and the rows or columns in its matrix.
    places::Dict{Tuple{Int,Int},Tuple{Int,UnitRange{Int}}}
    weights::Dict{Int,Vector{Float64}}  # for each middle charge, the link's weight on each row or column
end

"`sign` is -1 on the left, and 1 on the right. The pinned states come first in the neutral matrix."
function Side(link::Link, sign::Int)
    side = Side(Dict(), Dict())
    for (a, states) in enumerate(runs_of(link.charges)), (b, operators) in enumerate(runs_of(SITE_CHARGES))
        charge = link.charges[states[1]] + sign * SITE_CHARGES[operators[1]]
        weights = get!(side.weights, charge, Float64[])
        side.places[a, b] = charge, length(weights) .+ (1:(length(states) * length(operators)))
        foreach(_ -> append!(weights, view(link.weights, states)), operators)
    end
    return side
end

const Matrices = Dict{Int,Matrix{ComplexF64}}

"The matrix of each middle charge. `theta` has the indices left link, right link, right leg, left leg, as the contraction leaves them."
function matrices_of(theta::ITensor, rows::Side, columns::Side)
    matrices = Matrices()
    for block in nzblocks(theta)
        charge, down = rows.places[block[1], block[4]]
        _, across = columns.places[block[2], block[3]]
        matrix = get!(() -> zeros(ComplexF64, length(rows.weights[charge]), length(columns.weights[charge])), matrices, charge)
        place!(view(matrix, down, across), array(theta[block]))
    end
    return matrices
end

function place!(target::AbstractMatrix, block::AbstractArray{ComplexF64,4})
    lefts, rights, seconds, firsts = size(block)
    for s in 1:firsts, t in 1:seconds, r in 1:rights, l in 1:lefts
        @inbounds target[l + (s - 1) * lefts, r + (t - 1) * rights] = block[l, r, t, s]
    end
end

"One site's ITensor from its `matrices`, which have the states of the `middle` link as their columns."
function factor_of(matrices::Matrices, side::Side, outer::Index, leg::Index, middle::Index)
    tensor = ITensor(ComplexF64, QN(), outer, leg, middle)
    for block in nzblocks(tensor)
        charge, down = side.places[block[1], block[2]]
        copyto!(array(tensor[block]), view(matrices[charge], down, :))
    end
    return tensor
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

"""
For each charge, the sizes of its candidate states and their right vectors. Also what the middle link
is to remember of them. `left` is the link on the pair's left, and `memory` what the middle one remembers now.
"""
function candidates(chain::Chain, weighted::Matrices, left::Link, rows::Side, memory::Memory)
    rank = sum(matrix -> minimum(size(matrix)), values(weighted))
    is_exact = rank <= EXACT_UP_TO_RANK * chain.chi
    share = is_exact ? 1.0 : CANDIDATE_PERCENT / 100 * chain.chi / rank
    found = Dict{Int,Tuple{Vector{Float64},Matrix{ComplexF64}}}()
    next_memory = Memory()
    for (charge, matrix) in weighted
        count = min(floor(Int, share * minimum(size(matrix))) + CANDIDATE_EXTRA, size(matrix)...)
        if chain.warm_rounds.most == 0
            found[charge] = singular_pairs(matrix, count)
            continue
        end
        parts = row_parts(left, rows, charge)
        remembered, known = recall(memory, parts, size(matrix, 1), count)
        vectors, image = is_exact ? aligned_pairs(matrix, remembered) : warm_pairs(matrix, remembered, known, chain.warm_rounds)
        found[charge] = sqrt.(vec(sum(abs2, image; dims=1))), vectors
        remember!(next_memory, parts, image)
    end
    return found, next_memory
end

"For each charge, the candidates above `least`, as far as `chi` goes. Also the largest size that did not fit."
function heaviest_states(found::Dict, chi::Int, least::Float64)
    # A charge keeps its first states, so each state claims the largest size from itself on.
    claims = [(claim, charge) for (charge, (sizes, _)) in found for claim in accumulate(max, reverse(sizes))]
    sort!(claims; rev=true)
    kept_charges = Int[charge for (claim, charge) in claims[1:min(end, chi - 1)] if claim > least]
    kept = empty(found)
    for (charge, (sizes, vectors)) in found
        width = count(==(charge), kept_charges)
        kept[charge] = sizes[1:width], vectors[:, 1:width]
    end
    cutoff = length(claims) < chi ? 0.0 : claims[chi][1]
    return kept, cutoff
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
    gate = ITensor(chain.actions[action], prime(t), prime(s), dag(t), dag(s); tol=0.0)
    theta = permute((chain.tensors[n] * chain.tensors[n + 1]) * gate, l, r, prime(t), prime(s); allow_alias=true)
    rows = Side(left, -1)
    columns = Side(right, 1)
    matrices = matrices_of(theta, rows, columns)
    trace = matrices[0][1, 1]
    abs(trace - 1) > 1e-14 && foreach(matrix -> matrix ./= trace, values(matrices))
    # What is left after these rank-one parts is traceless, so truncation keeps every magnetization.
    left_trace = matrices[0][:, pinned]
    right_trace = matrices[0][pinned, :]
    mul!(matrices[0], left_trace, right_trace, -1, 1)
    weighted = Matrices(q => rows.weights[q] .* matrix for (q, matrix) in matrices)
    total = sum(matrix -> sum(abs2, matrix), values(weighted))
    isfinite(total) || throw(FloquetXXZ.BREAKDOWN)
    # At finite bias, states are measured against the reduced operators, as in `trace_norms`.
    norms = chain.pinned == 2 ? (1.0, 1.0) : (norm(rows.weights[0] .* left_trace), norm(right_trace))
    left_scale, right_scale = norms ./ chain.damping
    charges = zeros(Int, chain.pinned)
    weights = ones(chain.pinned)
    first = Matrices()
    second = Matrices()
    kept = 0.0
    found, memory = candidates(chain, weighted, left, rows, chain.links[n + 1].memory)
    states, cutoff = heaviest_states(found, chain.chi, max(ROUNDING_FLOOR * chain.amplitude, FLOOR_PER_CUTOFF * last_cutoff))
    for q in sort!(collect(keys(states)); by=q -> (abs(q), q))
        sizes, vectors = states[q]
        first[q] = rmul!(matrices[q] * vectors, 1 / right_scale)
        second[q] = conj.(vectors) .* right_scale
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

"Update the pairs that start on `firsts`, in parallel. `action(n)` is the number in `actions` for pair `n`. Returns the layer's `Truncation`."
function update_layer!(action, chain::Chain, firsts::AbstractVector{Int}, threads::Int, last_cutoff::Float64=0.0)
    outcomes = Vector{Truncation}(undef, length(firsts))
    FloquetXXZ.each_in_lanes(length(firsts), threads) do index, _
        outcomes[index] = update_bond!(chain, firsts[index], action(firsts[index]), last_cutoff)
    end
    return foldl(FloquetXXZ.combined, outcomes; init=FloquetXXZ.NO_TRUNCATION)
end
