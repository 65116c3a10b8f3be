# Counting the spin that crosses one gate, with a counting field s on that gate.
#
# Let N be the gain in up spins on the right of the gate. Each step reports the `factor` by which it has multiplied
# ⟨exp sN⟩. A gate whose light cone does not reach the counted one by step `horizon` changes nothing, and is left out.

"""
    CountingWall(gate; field, horizon, polarization=0.0, chi=128, reweight, damping,
                 dephasing=0.0, staggered_field=0.0)

A wall whose left half has `⟨σᶻ⟩ = polarization`, with a counting `field` on its central gate. Step it
up to `horizon` times with [`advance!`](@ref), whose window is that step's factor on `⟨exp sN⟩`.
"""
struct CountingWall <: Wall
    row::Row
    gates::Vector{Vector{Vector{ChannelGate}}}  # for each layer
    z::Float64  # the σᶻ term of an untouched site
    centre::Vector{Vector{Float64}}
    horizon::Int
    steps::Vector{Int}  # so far
end

function CountingWall(
    gate::AbstractMatrix; field::Number, horizon::Integer, polarization::Real=0.0, chi::Integer=128,
    reweight::Real=counting_reweight(polarization), damping::Real=chain_damping(polarization),
    dephasing::Real=0.0, staggered_field::Real=0.0,
)
    first, second = check_quench(gate, 2, chi, abs(polarization), reweight, dephasing, staggered_field)
    symmetry, bases = symmetry_tables(; linear=false, flip=false, hermitian=isreal(field))
    weight = Float64(reweight)
    row = Row(symmetry; chi=Int(chi), amplitude=weight, damping=Float64(damping), noisy=dephasing > 0, threads=1)
    z = -weight * polarization
    add_site!(row, z)  # the ghost
    add_site!(row, z)
    bulk = layer_channels(bases, [first, second], weight, Float64(dephasing), 0.0)
    noise = idle_superoperator(PAULI, 0.0, Float64(dephasing))
    central = channel_gates(bases, kron(noise, noise) * counting_superoperator(second, PAULI, weight, ComplexF64(field)))
    return CountingWall(row, [[bulk[1]], [central, bulk[2]]], z, trivial_centre(symmetry), horizon, [0])
end

"Count one more step, and return the number of steps before it."
function next_step!(engine)
    steps_before = engine.steps[1]
    steps_before < engine.horizon || throw(ArgumentError("the engine has reached its horizon"))
    engine.steps[1] += 1
    return steps_before
end

function step!(wall::CountingWall)
    row = wall.row
    trace = complex(1.0)
    live = 0
    step = next_step!(wall)
    for layer in 0:1
        # The sites that the central gate has reached, and that can still reach it.
        live = min(2step + layer, 2(wall.horizon - step) - layer)
        reach(wall) < live && add_site!(row, wall.z)
        layer == 1 && build_ghost!(wall)
        trace = apply_layer!(row, wall.gates[layer + 1], (2 - layer):2:live)
    end
    absorb_ghost!(wall)
    restore_traces!(row, 2, live; rightwards=true)
    return push!(truncation!(row, 2), :factor => trace)
end

export_state(wall::CountingWall) = push!(export_wall(wall), "steps" => copy(wall.steps))

function restore_state!(wall::CountingWall, state::State)
    wall.steps[1] = state["steps"][1]
    return restore_wall!(wall, state)
end

"""
    CountingChain(gates; field, cut, horizon, options...)

An [`OperatorChain`](@ref) with a counting `field` on the gate that has `cut` sites on its left. Its
window is that of [`CountingWall`](@ref).
"""
struct CountingChain{T}
    chain::T
    cut::Int
    horizon::Int
    steps::Vector{Int}
end

function CountingChain(
    gates::AbstractVector; field::Number, cut::Integer, horizon::Integer, start::AbstractVector,
    reweight::Real=counting_reweight(start), engine=OperatorChain, options...,
)
    1 <= cut < length(start) || throw(ArgumentError("cut must leave a site on either side"))
    chain = engine(gates; field=ComplexF64(field), cut=Int(cut), start, reweight, options...)
    return CountingChain(chain, Int(cut), Int(horizon), [0])
end

function step!(counting::CountingChain)
    chain = counting.chain
    cut = counting.cut
    trace = complex(1.0)
    step = next_step!(counting)
    schedule = schedule_of(chain)
    for (count, layer) in enumerate(next_layers!(schedule))
        # The sites on either side that can still reach the cut.
        live = schedule.per_step * (counting.horizon - step) - (count - 1)
        left = min(live, cut)
        right = min(live, site_count(chain) - cut)
        trace *= apply_layer!(chain, layer, cut - left + 1, cut + right - 1)
        if cut in layer_bonds(site_count(chain), schedule, layer)
            restore_traces!(chain, cut, left; rightwards=false)
            restore_traces!(chain, cut + 1, right; rightwards=true)
        end
    end
    return push!(truncation!(chain), :factor => trace)
end

window_names(::Union{CountingWall,CountingChain}) = (:factor,)
export_state(counting::CountingChain) = push!(export_state(counting.chain), "steps" => copy(counting.steps))

function restore_state!(counting::CountingChain, state::State)
    counting.steps[1] = state["steps"][1]
    restore_state!(counting.chain, state)
    return counting
end

itensors_counting_chain(gates::AbstractVector; options...) = CountingChain(gates; engine=itensors_chain, options...)

"The ITensors extension counts on a wall by running a whole chain, which is as long as the light cones need."
function itensors_counting_wall(
    gate::AbstractMatrix; horizon::Integer, polarization::Real, dephasing::Real, staggered_field::Real, options...,
)
    first, second = [layer_gate(check_gate("gate", gate), Float64(staggered_field), layer) for layer in 0:1]
    half = horizon + isodd(horizon)  # even, so that the central gate is in the second layer
    gates = [isodd(bond) ? first : second for bond in 1:(2half - 1)]
    start = repeat([polarization, -polarization]; inner=half)
    rates = repeat([dephasing 0.0 0.0], 2half)
    return itensors_counting_chain(gates; cut=half, horizon, start, rates, threads=1, options...)
end
