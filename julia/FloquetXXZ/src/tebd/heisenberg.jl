# Measuring Pauli strings on a chain's density matrix, and evolving an observable backwards in time.

"""
Where each sector begins in the list of all of a bond's states, counted from 0. The last entry is their total number.
A doublet's two states are adjacent in that list.
"""
sector_starts(symmetry::Symmetry, dims::Dims) = cumsum([0; multiplicity.(symmetry.sectors) .* dims])

"A Hermitian operator's site as `[right state, Pauli, left state]`."
dense_site(chain::OperatorChain, n::Int) = dense_site(chain.row.symmetry, site_view!(chain.row, n))

function dense_site(symmetry::Symmetry, site::SiteView)
    rows = sector_starts(symmetry, site.left)
    columns = sector_starts(symmetry, site.right)
    dense = zeros(columns[end], 4, rows[end])
    for (index, piece) in enumerate(symmetry.pieces)
        left_components, _, right_components = size(piece.coupling)
        left_count = site.left[piece.left]
        right_count = site.right[piece.right]
        left_count * right_count == 0 && continue
        for a in 1:left_components, pauli in 1:4, b in 1:right_components
            factor = real(piece.coupling[a, pauli, b])
            factor == 0 && continue
            @inbounds for i in 0:(left_count - 1), j in 0:(right_count - 1)
                row = rows[piece.left] + left_components * i + a
                column = columns[piece.right] + right_components * j + b
                dense[column, pauli, row] = factor * site.data[site.starts[index] + i * right_count + j]
            end
        end
    end
    return dense
end

reweight_of(chain::OperatorChain) = chain.row.amplitude

"""
The value of each string of the `table`, whose form `product.jl` describes.

State 0 of a bond is the trace of all the sites beyond it, so a string is contracted only from its first site to its last.
"""
function measure(chain::OpenChain, ::Val{:strings}; table)
    letters = letters_of(table, site_count(chain))
    spans = [findfirst(>(0), string):findlast(>(0), string) for string in eachcol(letters)]
    # Column 1 + letter holds the Pauli coefficients of 1, σᶻ, σ⁺ or σ⁻, with the reweighting undone.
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

"""
An observable that is evolved backwards, and is measured in states called *probes*. Probe 0 is the start, and probe 1 + n is the
start after layer n alone. Comparing the two shows what each truncation has lost.
"""
mutable struct Heisenberg
    const chain::OperatorChain
    const support::UnitRange{Int}
    const probes::Array{Float64,5}  # [outgoing, Pauli, incoming, probe, site]
    const picks::Matrix{Int64}  # for each layer, the probes to measure after it, counted from 0
    reach::Int  # how far its light cone has spread
end

function Heisenberg(
    gates::Gates; dims::Matrix{Int64}, tensors::Matrix{Float64}, weights::Matrix{Float64}, low::Int, high::Int,
    probes, picks::Matrix{Int64}, options...,
)
    chain = OperatorChain(gates; options...)
    chain.row.bonds[end] = Bond(dims[:, end], ones.(dims[:, end]))
    state = State("dims" => dims[:, 1:(end - 1)], "tensors" => vec(tensors), "weights" => vec(weights), "cut" => [0.0], "reach" => [0])
    return restore_state!(Heisenberg(chain, (low + 1):(high + 1), probes, picks, 0), state)
end

"The sites that the observable can have reached, and `margin` more on the right."
function light_cone(observable::Heisenberg, margin::Int=0)
    low = first(observable.support) - observable.reach
    high = last(observable.support) + observable.reach + margin
    return max(low, 1):min(high, site_count(observable.chain))
end

"The observable's overlap with each of the probes in `picks`."
function probe_overlaps(observable::Heisenberg, picks::Vector{Int})
    row = observable.chain.row
    count = length(picks)
    # The sites so far, contracted, as [state of the observable, state of the probe, probe].
    left = zeros(1, 4, count)
    left[1, 1, :] .= 1
    # A probe can join the last site of the cone to the next one, so that site is contracted too.
    for site in light_cone(observable, 1)
        dense = dense_site(observable.chain, site)
        joined = reshape(reshape(dense, :, size(dense, 3)) * reshape(left, :, 4count), :, 16, count)
        left = stack(joined[:, :, k] * permutedims(reshape(observable.probes[:, :, :, picks[k], site], 4, 16)) for k in 1:count)
    end
    # On the last bond, the observable's neutral part ends in state 2, and each charged part in the first state of its sector.
    dims = row.bonds[end].dims
    charged = sector_starts(row.symmetry, dims)[2:(end - 1)][dims[2:end] .> 0] .+ 1
    return left[2, 1, :] + √2 * vec(sum(left[charged, 1, :]; dims=1))
end

function step!(observable::Heisenberg)
    found = map(next_layers!(observable.chain.schedule)) do layer
        observable.reach += 1
        apply_layer!(observable.chain, layer, first(light_cone(observable)), last(light_cone(observable)) - 1)
        probe_overlaps(observable, observable.picks[:, layer + 1] .+ 1)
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
