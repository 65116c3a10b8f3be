"The sites right of the wall that gates have touched, after a ghost; see `mirror.jl`."
mutable struct ITensorsQuench
    chain::Chain
    centre::Matrix{ComplexF64}
    half::Int
    threads::Int
    both_layers::Bool
    reweight::Float64
    idle::Matrix{ComplexF64}  # for the end site, which sits out the second layer
    largest_dropped::Float64
end

function FloquetXXZ.itensors_quench(
    gate::AbstractMatrix; sites::Integer, chi::Integer=64, polarization::Real=0.0,
    reweight::Real=FloquetXXZ.default_reweight(polarization), dephasing::Real=0.0, staggered_field::Real=0.0, both_layers::Integer=false,
    damping::Real=FloquetXXZ.string_damping(polarization), threads::Integer=Threads.nthreads(),
)
    gates = FloquetXXZ.check_quench(gate, sites, chi, polarization, reweight, dephasing, staggered_field)
    idle = FloquetXXZ.idle_superoperator(BASIS, Float64(staggered_field), Float64(dephasing))
    chain = Chain(gates, chi, reweight, damping, dephasing, 0.0, polarization, FloquetXXZ.rounds_on_wall(1))
    widen!(chain)
    return ITensorsQuench(chain, Matrix(I, chain.pinned, chain.pinned), sites ÷ 2, threads, both_layers, reweight, idle, 0.0)
end

"Whether the pair at `n` still lies ahead of the front, where a gate would change nothing."
function is_still(chain::Chain, n::Int, profile::Vector{Float64}, last_cutoff::Float64)
    untouched = all(k -> length(chain.links[k].charges) == chain.pinned, n:(n + 2))
    return untouched && abs(profile[n] - profile[n + 1]) <= FLOOR_PER_CUTOFF * last_cutoff / chain.amplitude
end

function FloquetXXZ.step!(quench::ITensorsQuench)
    chain = quench.chain
    total = 0.0
    kept = 0.0
    leak = 0.0
    midway = profile = z_terms(chain)
    for layer in 0:1
        # The chain's first layer starts on its first site, which fixes where the centre falls.
        first = 1 + (quench.half + layer + 1) % 2
        reach = length(chain.legs) - 1
        reach < quench.half && isodd(reach - first) && add_site!(chain, push!, -1)
        first == 1 && build_ghost!(chain, quench.centre)
        midway, last_cutoff = z_terms(chain), quench.largest_dropped
        firsts = Int[n for n in first:2:(length(chain.legs) - 1) if !is_still(chain, n, midway, last_cutoff)]
        layer_total, layer_kept, _, quench.largest_dropped = update_layer!(Returns(layer + 1), chain, firsts, quench.threads, last_cutoff)
        first == 1 && (quench.centre = absorbed_ghost(chain))
        layer == 1 && length(chain.legs) > quench.half && apply_on_site!(chain, quench.half + 1, quench.idle)
        profile = z_terms(chain)
        total = total + layer_total
        kept = kept + layer_kept
        leak = leak + sum((profile - midway)[(4 - first):end])
    end
    return truncation_readings(
        discarded_share(total, kept, chain.amplitude), largest_bond(chain), :leak => leak,
        :profile => FloquetXXZ.mirrored(profile[2:end]), :midway_profile => FloquetXXZ.mirrored(midway[2:end]),
    )
end

FloquetXXZ.window_names(quench::ITensorsQuench) = FloquetXXZ.wall_window(quench.both_layers)

FloquetXXZ.export_state(quench::ITensorsQuench) =
    push!(export_chain(quench.chain), "cut" => [quench.largest_dropped], "mirror_centre" => vec(quench.centre))

function FloquetXXZ.restore_state!(quench::ITensorsQuench, state::State)
    chain = restore_chain!(quench.chain, state)
    quench.centre = haskey(state, "mirror_centre") ? reshape(state["mirror_centre"], length(chain.links[2].charges), :) : fold!(chain)
    quench.largest_dropped = get(state, "cut", [0.0])[1]
    return quench
end
