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
        has_central_gate = first == 1
        if reach < quench.half && isodd(reach - first)
            add_site!(chain, push!, -1)
        end
        has_central_gate && build_ghost!(chain, quench.centre)
        midway = z_terms(chain)
        last_cutoff = quench.largest_dropped
        firsts = Int[n for n in first:2:(length(chain.legs) - 1) if !is_still(chain, n, midway, last_cutoff)]
        truncation = update_layer!(Returns(layer + 1), chain, firsts, quench.threads, last_cutoff)
        quench.largest_dropped = truncation.cutoff
        if has_central_gate
            quench.centre = absorbed_ghost(chain)
        end
        if layer == 1 && length(chain.legs) > quench.half
            apply_on_site!(chain, quench.half + 1, quench.idle)
        end
        profile = z_terms(chain)
        total += truncation.total_weight
        kept += truncation.kept_weight
        # The ghost does not count toward the leak, nor does the site that the central gate has joined to it.
        leak += sum((profile - midway)[(has_central_gate ? 3 : 2):end])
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
    if haskey(state, "mirror_centre")
        quench.centre = reshape(state["mirror_centre"], length(chain.links[2].charges), :)
    else
        quench.centre = fold!(chain)
    end
    quench.largest_dropped = get(state, "cut", [0.0])[1]
    return quench
end
