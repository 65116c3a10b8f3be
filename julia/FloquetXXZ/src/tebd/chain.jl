# The density matrix of a whole open chain, with its own gate on each bond.

const Gates = Vector{Matrix{ComplexF64}}

"Check a chain's arguments, and return its gates, each scaled to `U[1, 1] = 1`."
function check_chain(gates::AbstractVector, start::AbstractVector, schedule::Schedule)
    length(gates) == (length(start) - 1) * row_count(schedule) >= 1 ||
        throw(ArgumentError("start must have one entry more than gates has for each two layers"))
    all(z -> abs(z) <= 1, start) || throw(ArgumentError("start must lie in [-1, 1]"))
    return Matrix{ComplexF64}[check_gate("gate", gate) / gate[1, 1] for gate in gates]
end

"The ends that a layer leaves out."
idle_ends(sites::Int, firsts::StepRange{Int,Int}) = Int[n for n in (1, sites) if !(n in firsts || n - 1 in firsts)]

"Each site's noise as a map on (1, x, y, z), from a row of dephasing, relaxation and excitation."
function site_noise(rates::AbstractMatrix, sites::Int)
    size(rates) == (sites, 3) || throw(ArgumentError("rates must have three columns, and a row for each site"))
    return map(eachrow(rates)) do (dephasing, relaxation, excitation)
        along_z = max(1 - relaxation - excitation, 0.0)
        across_z = (1 - 2dephasing) * sqrt(along_z)
        drift = relaxation - excitation
        ComplexF64[1 0 0 0; 0 across_z 0 0; 0 0 across_z 0; drift 0 0 along_z]
    end
end

"The noise on a pair as a 16 × 16 map: a Pauli error with the chance `gate_error`, and then each site's own noise."
function noise_on_pair(first::Matrix{ComplexF64}, second::Matrix{ComplexF64}, gate_error::Real)
    survival = [1; fill(1 - 16 / 15 * gate_error, 15)]
    return kron(first, second) .* survival'
end

"""
The superoperators of a noisy chain, on the operators of `basis` and with the `reweight` applied.

The noise is given either as `rates` and `gate_error`, or as the maps `pair_noise` and `end_noise` in the Pauli basis, which is
how Python gives it. The gate on bond `cut` has the counting `field`. The result has these fields:

- `ends`: the noise on the left and on the right end, for the layers that leave them out
- `actions`: each gate with all the noise that follows it
- `noisy`: whether there is any noise
- `hermitian`: whether the evolved operator stays Hermitian
"""
function noisy_actions(
    gates::Gates, bonds::Int, basis::Basis, reweight::Float64; cut::Int=0, field::ComplexF64=0.0im,
    rates::AbstractMatrix=zeros(bonds + 1, 3), gate_error::AbstractVector=zeros(bonds), pair_noise=nothing, end_noise=nothing,
)
    if pair_noise === nothing
        sites = site_noise(rates, bonds + 1)
        pair_noise = [noise_on_pair(sites[n], sites[n + 1], gate_error[n]) for n in mod1.(eachindex(gates), bonds)]
        end_noise = sites[[1, end]]
    end
    change = ComplexF64[dot(operator, pauli) / 2 for operator in basis, pauli in PAULI]
    from_paulis = change .* [1 reweight reweight reweight]
    to_paulis = change' ./ [1, reweight, reweight, reweight]
    pair_from_paulis = kron(from_paulis, from_paulis)
    pair_to_paulis = kron(to_paulis, to_paulis)
    ideal = Dict(gate => superoperator(gate, basis, reweight, 0.0, 0.0) for gate in unique(gates))
    actions = map(eachindex(gates)) do n
        is_counted = mod1(n, bonds) == cut
        action = is_counted ? counting_superoperator(gates[n], basis, reweight, field) : ideal[gates[n]]
        pair_from_paulis * pair_noise[n] * pair_to_paulis * action
    end
    ends = [from_paulis * noise * to_paulis for noise in end_noise]
    noisy = any(!=(I), pair_noise)
    hermitian = isreal(field) && all(isreal, pair_noise)
    return (; ends, actions, noisy, hermitian)
end

"A whole chain's density matrix. Each subtype defines the functions that `OperatorChain` defines below."
abstract type OpenChain end

schedule_of(chain::OpenChain) = chain.schedule::Schedule

"Apply one step. The reading `:midway_spins` holds the profiles between its layers, end to end."
function step!(chain::OpenChain)
    midway = Float64[]
    for (count, layer) in enumerate(next_layers!(schedule_of(chain)))
        count > 1 && append!(midway, measure(chain, :spins))
        apply_layer!(chain, layer, 1, site_count(chain) - 1)
    end
    return push!(truncation!(chain), :midway_spins => midway)
end

"A site's matrix between its bonds' neutral states, without and with a σᶻ, where its bits 0 and 1 have these weights."
function tilted_slices(chain::OpenChain, site::Int, weight_of_0::Number, weight_of_1::Number)
    identity, z = diagonal_slices(chain, site)
    even = (weight_of_0 + weight_of_1) / 2
    odd = (weight_of_0 - weight_of_1) / 2
    return Matrix{ComplexF64}(even * identity + odd * z), Matrix{ComplexF64}(odd * identity + even * z)
end

"""
Sums over all bitstrings, where each string counts with its probability times `tilt[1 + bit, site]` for each site.

Returns `norm`, the sum of 1; `spins`, that of each σᶻ; and `zz`, that of each σᶻσᶻ, which is empty unless `with_pairs`.
"""
function tilted_moments(chain::OpenChain, tilt::AbstractMatrix; with_pairs::Bool)
    sites = site_count(chain)
    slices = [tilted_slices(chain, site, tilt[1, site], tilt[2, site]) for site in 1:sites]
    rights = [ones(ComplexF64, 1)]  # rights[n] is the product of the sites from n on, with no σᶻ
    for (plain, _) in reverse(slices)
        pushfirst!(rights, plain * rights[1])
    end
    norm = rights[1][1]
    spins = zeros(ComplexF64, sites)
    zz = with_pairs ? zeros(ComplexF64, sites, sites) : zeros(ComplexF64, 0, 0)
    lefts = ones(ComplexF64, 1, 1)  # one row with no σᶻ so far, and then one with a σᶻ on each earlier site
    for (site, (plain, with_z)) in enumerate(slices)
        closed = lefts * (with_z * rights[site + 1])
        spins[site] = closed[1]
        if with_pairs
            zz[1:site, site] = zz[site, 1:site] = [closed[2:end]; norm]
            lefts = [lefts * plain; lefts[1:1, :] * with_z]
        else
            lefts = lefts * plain
        end
    end
    return (; norm, spins, zz)
end

"One field of `tilted_moments` for each of the `tilts`, stacked along a last axis."
function each_tilt(chain::OpenChain, tilts, name::Symbol)
    return stack(tilted_moments(chain, tilt; with_pairs=name == :zz)[name] for tilt in eachslice(tilts; dims=3))
end

measure(chain::OpenChain, ::Val{:tilted_norm}; tilts) = each_tilt(chain, tilts, :norm)
measure(chain::OpenChain, ::Val{:tilted_spins}; tilts) = each_tilt(chain, tilts, :spins)
measure(chain::OpenChain, ::Val{:tilted_zz}; tilts) = each_tilt(chain, tilts, :zz)
measure(chain::OpenChain, ::Val{:zz}) = real(tilted_moments(chain, ones(2, site_count(chain)); with_pairs=true).zz)

window_names(::OpenChain) = (:midway_spins, :spins)

"The first sites of those pairs of a layer that start from `low` to `high`."
within(firsts::StepRange{Int,Int}, low::Int, high::Int) = (low + isodd(low - first(firsts))):2:high

"""
    OperatorChain(gates; start, offset=0, layers=2, layers_per_step=layers, rates, gate_error, chi=128, reweight, damping, threads)

An open chain's density matrix, with one gate for each bond and `start` as each site's `⟨σᶻ⟩`. A row
of `rates` is a site's dephasing, relaxation and excitation after each layer, and `gate_error` each
bond's chance of a Pauli error. Step it with [`advance!`](@ref), whose window is the profile after each
layer. [`measure`](@ref) takes `:spins` and `:zz`.

With more than two `layers`, `gates` goes on with one more gate for each bond for every two further
layers. A step applies the next `layers_per_step` of them, going round the list.
"""
struct OperatorChain <: OpenChain
    row::Row
    gates::Vector{Vector{Vector{ChannelGate}}}  # by the schedule's row, and by bond
    end_noise::Gates
    schedule::Schedule
end

function OperatorChain(
    gates::AbstractVector; start::AbstractVector, offset::Integer=0, layers::Integer=2, layers_per_step::Integer=layers,
    chi::Integer=128, reweight::Real=chain_reweight(start), damping::Real=chain_damping(start),
    threads::Integer=Threads.nthreads(), field::ComplexF64=0.0im, noise...,
)
    check_options(chi, reweight, 0, 0)
    schedule = Schedule(offset, layers, layers_per_step)
    checked = check_chain(gates, start, schedule)
    (; ends, actions, noisy, hermitian) = noisy_actions(checked, length(start) - 1, PAULI, Float64(reweight); field, noise...)
    symmetry, bases = symmetry_tables(; linear=false, flip=false, hermitian)
    row = Row(symmetry; chi=Int(chi), amplitude=Float64(reweight), damping=Float64(damping), noisy, threads=Int(threads))
    foreach(z -> add_site!(row, row.amplitude * z), start)
    # Equal bonds share their gates, which then stay in the cache.
    channels = Dict(action => channel_gates(bases, action) for action in unique(actions))
    return OperatorChain(row, by_row(schedule, [channels[action] for action in actions]), ends, schedule)
end

"Apply the gates of a layer that start on sites `low` to `high`, and the noise on idle ends. Returns the factor on the trace."
function apply_layer!(chain::OperatorChain, layer::Int, low::Int, high::Int)
    row = chain.row
    firsts = layer_bonds(site_count(chain), chain.schedule, layer)
    for n in idle_ends(site_count(chain), firsts)
        row.noisy && apply_on_site!(site_view!(row, n), row.symmetry, chain.end_noise[min(n, 2)])
    end
    return apply_layer!(row, chain.gates[row_of(layer)], within(firsts, low, high))
end

"A site's matrices for the identity and for σᶻ, between the neutral states of its bonds."
function diagonal_slices(chain::OperatorChain, n::Int)
    site = site_view!(chain.row, n)
    symmetry = chain.row.symmetry
    rows = site.left[1]
    columns = site.right[1]
    stored(piece) = permutedims(reshape(site.data[site.starts[piece] .+ (0:(rows * columns - 1))], columns, rows))
    # A complex piece has its imaginary parts in the next piece.
    matrix_of(piece) = is_hermitian(symmetry.sectors) ? stored(piece) : complex.(stored(piece), stored(piece + 1))
    unit = matrix_of(symmetry.rows[1][1])
    spin = matrix_of(symmetry.rows[1][2])
    return unit, spin / chain.row.amplitude
end

"Add an untouched site at each end."
function widen!(chain::OperatorChain, left::Float64, right::Float64)
    add_site!(chain.row, chain.row.amplitude * left, pushfirst!)
    add_site!(chain.row, chain.row.amplitude * right)
end

is_entangled(chain::OperatorChain, n::Int) = any(k -> state_count(chain.row.symmetry, chain.row.bonds[k]) > 1, n:(n + 1))

"The change of `⟨σᶻ⟩` below which a site counts as undisturbed."
spin_floor(chain::OperatorChain) = weight_floor(chain.row) / chain.row.amplitude

site_count(chain::OperatorChain) = length(chain.row.tensors)
measure(chain::OperatorChain, ::Val{:spins}) = z_terms(chain.row, 1)
truncation!(chain::OperatorChain) = truncation!(chain.row, 1)
restore_traces!(chain::OperatorChain, first::Int, count::Int; rightwards::Bool) = restore_traces!(chain.row, first, count; rightwards)
export_state(chain::OperatorChain) = with_position(export_row(chain.row, 1), chain.schedule)

function restore_state!(chain::OperatorChain, state::State)
    restore_row!(chain.row, state, 1)
    restore_position!(chain.schedule, state)
    return chain
end

"""
    itensors_chain(gates; options...)

The same as [`OperatorChain`](@ref) on ITensors.jl. Needs `using ITensors`.
"""
function itensors_chain end
