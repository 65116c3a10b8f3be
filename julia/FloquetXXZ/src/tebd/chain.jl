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
        kept = max(1 - relaxation - excitation, 0.0)
        across = (1 - 2dephasing) * sqrt(kept)
        ComplexF64[1 0 0 0; 0 across 0 0; 0 0 across 0; relaxation-excitation 0 0 kept]
    end
end

"""
The noise of either end, and each bond's gate with all the noise after it, on `basis`. The gate on bond `cut` has the
counting `field`. Python gives the maps themselves, as `pair_noise` and `end_noise`. Also whether there is any noise, and
whether the operator stays Hermitian.
"""
function noisy_actions(
    gates::Gates, bonds::Int, basis::Basis, reweight::Float64; cut::Int=0, field::ComplexF64=0.0im,
    rates::AbstractMatrix=zeros(bonds + 1, 3), gate_error::AbstractVector=zeros(bonds), pair_noise=nothing, end_noise=nothing,
)
    if pair_noise === nothing
        sites = site_noise(rates, bonds + 1)
        pair_noise = [kron(sites[n], sites[n + 1]) .* [1; fill(1 - 16 / 15 * gate_error[n], 15)]' for n in mod1.(eachindex(gates), bonds)]
        end_noise = sites[[1, end]]
    end
    change = ComplexF64[dot(a, b) / 2 for a in basis, b in PAULI]
    to = change .* [1 reweight reweight reweight]
    from = change' ./ [1, reweight, reweight, reweight]
    ideal = Dict(gate => superoperator(gate, basis, reweight, 0.0, 0.0) for gate in unique(gates))
    action(n) = mod1(n, bonds) == cut ? counting_superoperator(gates[n], basis, reweight, field) : ideal[gates[n]]
    pair_to, pair_from = kron(to, to), kron(from, from)
    actions = [pair_to * pair_noise[n] * pair_from * action(n) for n in eachindex(gates)]
    return [to * map * from for map in end_noise], actions, any(!=(I), pair_noise), isreal(field) && all(isreal, pair_noise)
end

"A whole chain's density matrix, which has the functions that `OperatorChain` has below."
abstract type OpenChain end

schedule_of(chain::OpenChain) = chain.schedule::Schedule

"Apply one step. The reading `:midway_spins` joins the profiles between its layers."
function step!(chain::OpenChain)
    midway = Float64[]
    for (count, layer) in enumerate(next_layers!(schedule_of(chain)))
        count > 1 && append!(midway, measure(chain, :spins))
        apply_layer!(chain, layer, 1, site_count(chain) - 1)
    end
    return push!(truncation!(chain), :midway_spins => midway)
end

"The norm, `⟨σᶻ⟩` and with `pairs` `⟨σᶻσᶻ⟩`, under weights for each site's 0 and 1."
function tilted_moments(chain::OpenChain, tilt::AbstractMatrix, pairs::Bool)
    sites = site_count(chain)
    matrices = map(1:sites) do site
        (one, z), even, odd = diagonal_slices(chain, site), (tilt[1, site] + tilt[2, site]) / 2, (tilt[1, site] - tilt[2, site]) / 2
        Matrix{ComplexF64}(even * one + odd * z), Matrix{ComplexF64}(odd * one + even * z)
    end
    rights = reverse(accumulate((right, (without, _)) -> without * right, reverse(matrices); init=ones(ComplexF64, 1)))
    push!(rights, ones(ComplexF64, 1))
    total = rights[1][1]
    spins = zeros(ComplexF64, sites)
    zz = zeros(ComplexF64, pairs * sites, pairs * sites)
    lefts = ones(ComplexF64, 1, 1)  # a row with no σᶻ so far, and then one for each
    for (site, (without, with_z)) in enumerate(matrices)
        closed = lefts * (with_z * rights[site + 1])
        spins[site] = closed[1]
        pairs && (zz[1:site, site] = zz[site, 1:site] = [closed[2:end]; total])
        lefts = pairs ? [lefts * without; lefts[1:1, :] * with_z] : lefts * without
    end
    return total, spins, zz
end

each_tilt(chain::OpenChain, tilts, part::Int) = stack(tilted_moments(chain, tilt, part == 3)[part] for tilt in eachslice(tilts; dims=3))
measure(chain::OpenChain, ::Val{:tilted_norm}; tilts) = each_tilt(chain, tilts, 1)
measure(chain::OpenChain, ::Val{:tilted_spins}; tilts) = each_tilt(chain, tilts, 2)
measure(chain::OpenChain, ::Val{:tilted_zz}; tilts) = each_tilt(chain, tilts, 3)
measure(chain::OpenChain, ::Val{:zz}) = real(tilted_moments(chain, ones(2, site_count(chain)), true)[3])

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
    ends, actions, noisy, hermitian = noisy_actions(check_chain(gates, start, schedule), length(start) - 1, PAULI, Float64(reweight); field, noise...)
    symmetry, bases = symmetry_tables(; linear=false, flip=false, hermitian)
    row = Row(symmetry, Int(chi), Float64(reweight), Float64(damping), noisy, Int(threads))
    foreach(z -> add_site!(row, row.amplitude * z), start)
    # Equal bonds share their gates, which then stay in the cache.
    channels = Dict(action => channel_gates(bases, action) for action in unique(actions))
    return OperatorChain(row, by_row(schedule, [channels[action] for action in actions]), ends, schedule)
end

"The gates that start on sites `low` to `high`, and the noise on idle ends. Returns the factor on the trace."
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
    rows, columns = site.left[1], site.right[1]
    entries(piece) = permutedims(reshape(site.data[site.starts[piece] .+ (0:(rows * columns - 1))], columns, rows))
    symmetry = chain.row.symmetry
    unit, spin = (is_hermitian(symmetry.sectors) ? entries(piece) : complex.(entries(piece), entries(piece + 1)) for piece in symmetry.rows[1][1:2])
    return unit, spin / chain.row.amplitude
end

"Add an untouched site at each end."
function widen!(chain::OperatorChain, left::Float64, right::Float64)
    add_site!(chain.row, chain.row.amplitude * left, pushfirst!)
    add_site!(chain.row, chain.row.amplitude * right)
end

is_entangled(chain::OperatorChain, n::Int) = any(k -> state_count(chain.row.symmetry, chain.row.bonds[k]) > 1, n:(n + 1))
spin_floor(chain::OperatorChain) = weight_floor(chain.row) / chain.row.amplitude
site_count(chain::OperatorChain) = length(chain.row.tensors)
measure(chain::OperatorChain, ::Val{:spins}) = z_terms(chain.row, 1)
truncation!(chain::OperatorChain) = truncation!(chain.row, 1)
restore_traces!(chain::OperatorChain, first::Int, count::Int, rightwards::Bool) = restore_traces!(chain.row, first, count, rightwards)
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
