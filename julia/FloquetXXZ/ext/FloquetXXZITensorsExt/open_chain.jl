"A whole open chain, with its own gate on each bond."
mutable struct ITensorsChain <: FloquetXXZ.OpenChain
    chain::Chain
    end_noise::Vector{Matrix{ComplexF64}}
    schedule::FloquetXXZ.Schedule
    threads::Int
    weights::Tuple{Float64,Float64}  # across bonds since the last report, and what was kept of it
end

function FloquetXXZ.itensors_chain(
    gates::AbstractVector; start::AbstractVector, offset::Integer=0, layers::Integer=2, layers_per_step::Integer=layers,
    chi::Integer=128, reweight::Real=FloquetXXZ.chain_reweight(start), damping::Real=FloquetXXZ.chain_damping(start),
    threads::Integer=Threads.nthreads(), noise...,
)
    schedule = FloquetXXZ.Schedule(offset, layers, layers_per_step)
    checked = FloquetXXZ.check_chain(gates, start, schedule)
    (; ends, actions) = FloquetXXZ.noisy_actions(checked, length(start) - 1, BASIS, Float64(reweight); noise...)
    chain = Chain([reshape(action, 4, 4, 4, 4) for action in actions], chi, 1, reweight, damping)
    foreach(z -> add_site!(chain, push!, z), start)
    return ITensorsChain(chain, ends, schedule, threads, (0.0, 0.0))
end

function FloquetXXZ.apply_layer!(open::ITensorsChain, layer::Int, low::Int, high::Int)
    chain = open.chain
    firsts = FloquetXXZ.layer_bonds(length(chain.legs), open.schedule, layer)
    earlier_gates = (FloquetXXZ.row_of(layer) - 1) * (length(chain.legs) - 1)
    truncation = update_layer!(n -> earlier_gates + n, chain, FloquetXXZ.within(firsts, low, high), open.threads)
    open.weights = open.weights .+ (truncation.total_weight, truncation.kept_weight)
    foreach(n -> apply_on_site!(chain, n, open.end_noise[min(n, 2)]), FloquetXXZ.idle_ends(length(chain.legs), firsts))
    return truncation.trace
end

function FloquetXXZ.restore_traces!(open::ITensorsChain, first::Int, count::Int; rightwards::Bool)
    chain = open.chain
    way = rightwards ? 1 : -1
    for n in range(first; step=way, length=count)
        1 <= n + way <= length(chain.legs) || return
        left = dag(chain.links[n].index)
        right = chain.links[n + 1].index
        inner, outer = rightwards ? (left, right) : (right, left)
        tensor = chain.tensors[n]
        traced = tensor * onehot(dag(inner) => 1) * onehot(dag(chain.legs[n]) => 1)
        excess = traced / traced[outer => 1] - onehot(outer => 1)
        chain.tensors[n] = tensor - (tensor * onehot(dag(outer) => 1)) * excess
        chain.tensors[n + way] += (chain.tensors[n + way] * excess) * onehot(dag(outer) => 1)
    end
end

function FloquetXXZ.truncation!(open::ITensorsChain)
    discarded = discarded_share(open.weights..., open.chain.amplitude)
    open.weights = (0.0, 0.0)
    return truncation_readings(discarded, largest_bond(open.chain))
end

function FloquetXXZ.diagonal_slices(open::ITensorsChain, n::Int)
    entries = site_entries(open.chain, n)
    return entries[:, 1, :], entries[:, 2, :] / open.chain.amplitude
end

FloquetXXZ.dense_site(open::ITensorsChain, n::Int) = FloquetXXZ.reversed_axes(in_paulis(site_entries(open.chain, n)))
FloquetXXZ.reweight_of(open::ITensorsChain) = open.chain.amplitude
FloquetXXZ.widen!(open::ITensorsChain, left::Float64, right::Float64) = widen!(open.chain, left, right)
FloquetXXZ.is_entangled(open::ITensorsChain, n::Int) = any(link -> length(link.charges) > 1, open.chain.links[n:(n + 1)])
FloquetXXZ.spin_floor(::ITensorsChain) = ROUNDING_FLOOR
FloquetXXZ.site_count(open::ITensorsChain) = length(open.chain.legs)
FloquetXXZ.measure(open::ITensorsChain, ::Val{:spins}) = z_terms(open.chain)
FloquetXXZ.export_state(open::ITensorsChain) = FloquetXXZ.with_position(export_chain(open.chain), open.schedule)

function FloquetXXZ.restore_state!(open::ITensorsChain, state::State)
    restore_chain!(open.chain, state)
    FloquetXXZ.restore_position!(open.schedule, state)
    return open
end
