# An engine's whole state as plain tensors, with none of the truncation's weights left in them. Engines hold an
# operator as Pauli sites, `[left, Pauli, right]`: the coefficients of 1, σˣ, σʸ and σᶻ.

"""
    state_tensors(engine)

The engine's whole state, with one array for each site: `[left, spin, right]` for a `PureChain`, and
`[left, ket, bra, right]` for a density matrix. Spin up comes first, and the two outer bonds have size 1.
A quench in linear response gives the derivative of its density matrix by the polarization.

A truncated density matrix is accurate only for short Pauli strings. [`to_itensors`](@ref) gives the same as ITensors.
"""
state_tensors(engine) = throw(ArgumentError(
    "state_tensors takes a Quench, a Junction, an OperatorChain or a PureChain, and not a $(nameof(typeof(engine)))",
))

"""
    to_itensors(engine)

The engine's whole state as `(tensors, sites)`: one ITensor and one site index for each site. A density matrix
has the indices `sites[n]'` for its ket and `sites[n]` for its bra, as an MPO has. See [`state_tensors`](@ref).
Needs `using ITensors`.
"""
function to_itensors end

"Σₐ cₐ σₐ / 2, where the engine holds `reweight` × cₐ for σˣ, σʸ and σᶻ."
function operator_tensor(pauli_site::Array{<:Number,3}, reweight::Float64)
    tensor = zeros(ComplexF64, size(pauli_site, 1), 2, 2, size(pauli_site, 3))
    for pauli in 1:4, ket in 1:2, bra in 1:2
        tensor[:, ket, bra, :] += PAULI[pauli][ket, bra] / (pauli == 1 ? 2 : 2reweight) * pauli_site[:, pauli, :]
    end
    return tensor
end

reversed_axes(array::Array{T,3}) where {T} = permutedims(array, (3, 2, 1))

"""
A site of (ρ − 1) / `small`, from that of a density matrix ρ = 1 + O(`small`). State 1 of each bond, the trace,
becomes two: state 1 on the left of a term, and a last state on its right.
"""
function first_order(pauli_site::Array{Float64,3}, small::Float64)
    site = zeros(size(pauli_site) .+ (1, 0, 1))
    site[1, 1, 1] = site[end, 1, end] = 1.0
    site[1, 2:4, end] = pauli_site[1, 2:4, 1] / small
    site[1, :, 2:(end - 1)] = pauli_site[1, :, 2:end] / small
    site[2:(end - 1), :, end] = pauli_site[2:end, :, 1]
    site[2:(end - 1), :, 2:(end - 1)] = pauli_site[2:end, :, 2:end]
    return site
end

"In linear response an outer bond has two states. The left end takes the one `before` any term, and the right end the other."
function close_ends!(sites::Vector, before::Int)
    sites[1] = sites[1][[before], :, :]
    sites[end] = sites[end][:, :, [3 - before]]
    return sites
end

state_tensors(chain::OpenChain) = [operator_tensor(reversed_axes(dense_site(chain, n)), reweight_of(chain)) for n in 1:site_count(chain)]
state_tensors(junction::Junction) = state_tensors(junction.chain)

function state_tensors(quench::Quench)
    row = quench.row
    symmetry = row.symmetry
    pauli_site(site::SiteView) = reversed_axes(dense_site(symmetry, site))
    function stored(n::Int)
        n <= length(row.tensors) && return site_view!(row, n)
        dims = trivial_bond(symmetry).dims
        return site_view!(fresh_site(symmetry, -row.amplitude), row.workspaces[1].first_starts, symmetry, dims, dims)
    end
    build_ghost!(quench)
    images = [pauli_site(mirror_image(row, stored(n))) for n in (quench.half + 1):-1:3]
    sites = [images; [pauli_site(stored(n)) for n in 1:(quench.half + 1)]]
    if symmetry.linear
        # Spin flip puts the state before any term in sector 2, whose coupling to σᶻ is -1.
        close_ends!(sites, 2)
        sites[1] *= -1
    elseif quench.polarization == 0
        sites = close_ends!([first_order(site, VANISHING_POLARIZATION) for site in sites], 1)
    end
    return [operator_tensor(site, quench.reweight) for site in sites]
end

function state_tensors(chain::PureChain)
    return map(eachindex(chain.tensors)) do n
        ups = chain.bonds[n].charges .- chain.bonds[n + 1].charges'
        stack((chain.tensors[n] .* (ups .== 1), chain.tensors[n] .* (ups .== 0)); dims=2)
    end
end
