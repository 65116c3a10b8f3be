"""
An open chain whose maps have counting fields on their jumps, and so change the trace. Its tilted
observables include that trace, and are 0 after step `horizon`.
"""
mutable struct TiltedChain{T<:OpenChain} <: OpenChain
    const chain::T
    const horizon::Int
    layers::Int  # so far
    trace::ComplexF64  # what has been divided out
end

TiltedChain(gates::AbstractVector; horizon::Integer, engine=OperatorChain, options...) =
    TiltedChain(engine(gates; options...), Int(horizon), 0, complex(1.0))

itensors_tilted_chain(gates::AbstractVector; options...) = TiltedChain(gates; engine=itensors_chain, options...)

function apply_layer!(tilted::TiltedChain, layer::Int, low::Int, high::Int)
    if tilted.layers == schedule_of(tilted).per_step * tilted.horizon
        tilted.trace = 0
        return tilted.trace
    end
    chain = tilted.chain
    sites = site_count(tilted)
    factor = apply_layer!(chain, layer, low, high)
    tilted.layers += 1
    tilted.trace *= factor
    restore_traces!(chain, 1, sites; rightwards=true)
    restore_traces!(chain, sites, sites; rightwards=false)
    return factor
end

each_tilt(tilted::TiltedChain, tilts, name::Symbol) = tilted.trace * each_tilt(tilted.chain, tilts, name)
measure(tilted::TiltedChain, name::Val{:spins}) = measure(tilted.chain, name)
schedule_of(tilted::TiltedChain) = schedule_of(tilted.chain)
site_count(tilted::TiltedChain) = site_count(tilted.chain)
truncation!(tilted::TiltedChain) = truncation!(tilted.chain)
export_state(tilted::TiltedChain) = push!(export_state(tilted.chain), "layers" => [tilted.layers], "trace" => flat(tilted.trace))

function restore_state!(tilted::TiltedChain, state::State)
    tilted.layers = state["layers"][1]
    tilted.trace = complex(state["trace"]...)
    restore_state!(tilted.chain, state)
    return tilted
end
