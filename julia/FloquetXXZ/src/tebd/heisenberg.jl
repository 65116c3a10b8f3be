# Contracting an operator chain with ladder strings, and an observable evolved backwards.

"Where each sector begins among a bond's dense states, from 0, and their number. A doublet's components are adjacent."
sector_starts(symmetry::Symmetry, dims::Dims) = cumsum([0; multiplicity.(symmetry.sectors) .* dims])

"A Hermitian operator's site as `[right state, Pauli, left state]`."
dense_site(chain::OperatorChain, n::Int) = dense_site(chain.row.symmetry, site_view!(chain.row, n))

function dense_site(symmetry::Symmetry, site::SiteView)
    rows = sector_starts(symmetry, site.left)
    columns = sector_starts(symmetry, site.right)
    dense = zeros(columns[end], 4, rows[end])
    for (index, piece) in enumerate(symmetry.pieces)
        (height, _, width), count = size(piece.coupling), site.right[piece.right]
        site.left[piece.left] * count == 0 && continue
        for a in 1:height, pauli in 1:4, b in 1:width
            (factor = real(piece.coupling[a, pauli, b])) == 0 && continue
            @inbounds for i in 0:(site.left[piece.left] - 1), j in 0:(count - 1)
                dense[columns[piece.right] + width * j + b, pauli, rows[piece.left] + height * i + a] = factor * site.data[site.starts[index] + i * count + j]
            end
        end
    end
    return dense
end

reweight_of(chain::OperatorChain) = chain.row.amplitude

"The value of each Pauli string, contracted from its first site to its last. State 0 of a bond is the trace of all beyond it."
function measure(chain::OpenChain, ::Val{:strings}; table)
    letters = letters_of(table, site_count(chain))
    spans = [findfirst(>(0), string):findlast(>(0), string) for string in eachcol(letters)]
    weights = transpose(ComplexF64[reweight_of(chain) 0 0 0; 0 0 0 1; 0 0.5 0.5im 0; 0 0.5 -0.5im 0]) / reweight_of(chain)
    lefts = [ComplexF64[1] for _ in spans]
    for site in minimum(first, spans):maximum(last, spans)
        any(span -> site in span, spans) || continue
        dense = dense_site(chain, site)
        for string in findall(span -> site in span, spans)
            joined = view(reshape(dense, :, size(dense, 3)), :, eachindex(lefts[string])) * lefts[string]
            lefts[string] = reshape(joined, :, 4) * weights[:, letters[site, string] + 1]
        end
    end
    return map(first, lefts)
end

"An observable and its `probes`, as `heisenberg_engine.py` describes them."
mutable struct Heisenberg
    const chain::OperatorChain
    const support::UnitRange{Int}
    const probes::Array{Float64,5}  # [outgoing, Pauli, incoming, probe, site]
    const picks::Matrix{Int64}  # for each layer, the probes to measure after it, counted from 0
    reach::Int  # how far its light cone has spread
end

function Heisenberg(gates::Gates; dims::Matrix{Int64}, tensors::Matrix{Float64}, weights::Matrix{Float64}, low::Int, high::Int, probes, picks::Matrix{Int64}, options...)
    chain = OperatorChain(gates; options...)
    chain.row.bonds[end] = Bond(dims[:, end], ones.(dims[:, end]))
    state = State("dims" => dims[:, 1:(end - 1)], "tensors" => vec(tensors), "weights" => vec(weights), "cut" => [0.0], "reach" => [0])
    return restore_state!(Heisenberg(chain, (low + 1):(high + 1), probes, picks, 0), state)
end

light_cone(observable::Heisenberg, margin::Int=0) =
    max(first(observable.support) - observable.reach, 1):min(last(observable.support) + observable.reach + margin, site_count(observable.chain))

function overlaps(observable::Heisenberg, picks::Vector{Int})
    row, count = observable.chain.row, length(picks)
    left = zeros(1, 4, count)
    left[1, 1, :] .= 1
    # One site more closes a probe's pair that the cone's edge divides.
    for site in light_cone(observable, 1)
        dense = dense_site(observable.chain, site)
        joined = reshape(reshape(dense, :, size(dense, 3)) * reshape(left, :, 4count), :, 16, count)
        left = stack(joined[:, :, k] * permutedims(reshape(observable.probes[:, :, :, picks[k], site], 4, 16)) for k in 1:count)
    end
    dims = row.bonds[end].dims
    charged = sector_starts(row.symmetry, dims)[2:(end - 1)][dims[2:end] .> 0] .+ 1
    return left[2, 1, :] + √2 * vec(sum(left[charged, 1, :]; dims=1))
end

function step!(observable::Heisenberg)
    found = map(next_layers!(observable.chain.schedule)) do layer
        observable.reach += 1
        apply_layer!(observable.chain, layer, first(light_cone(observable)), last(light_cone(observable)) - 1)
        overlaps(observable, observable.picks[:, layer + 1] .+ 1)
    end
    return push!(truncation!(observable.chain), :overlaps => stack(found))
end

export_state(observable::Heisenberg) = push!(export_state(observable.chain), "reach" => [observable.reach])

function restore_state!(observable::Heisenberg, state::State)
    row = observable.chain.row
    restore_row!(row, state, 1, row.bonds[end])
    observable.reach = state["reach"][1]
    return observable
end
