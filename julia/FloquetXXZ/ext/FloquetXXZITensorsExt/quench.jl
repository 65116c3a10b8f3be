"The sites that gates have touched, on both sides of the wall."
mutable struct ITensorsQuench
    chain::Chain
    half::Int
    both_layers::Bool
    idle::Vector{Matrix{ComplexF64}}  # for the two end sites, which sit out the second layer
    largest_dropped::Float64
end

function FloquetXXZ.itensors_quench(
    gate::AbstractMatrix; sites::Integer, chi::Integer=64, polarization::Real=0.0,
    reweight::Real=FloquetXXZ.default_reweight(polarization), dephasing::Real=0.0, staggered_field::Real=0.0, both_layers::Integer=false,
    damping::Real=FloquetXXZ.string_damping(polarization),
)
    gates = FloquetXXZ.check_quench(gate, sites, chi, polarization, reweight, dephasing, staggered_field)
    idle = [FloquetXXZ.idle_superoperator(BASIS, sign * Float64(staggered_field), Float64(dephasing)) for sign in (-1, 1)]
    chain = Chain(gates, chi, reweight, damping, dephasing, 0.0, polarization)
    widen!(chain)
    return ITensorsQuench(chain, sites ÷ 2, both_layers, idle, 0.0)
end

function FloquetXXZ.step!(quench::ITensorsQuench)
    chain = quench.chain
    before, total, kept = sum(z_terms(chain)), 0.0, 0.0
    midway = Float64[]
    for layer in 0:1
        outside = quench.half - length(chain.legs) ÷ 2
        if outside > 0 && isodd(outside + layer)
            widen!(chain)
            outside -= 1
        end
        layer == 1 && append!(midway, z_terms(chain))
        cutoff, last_cutoff, profile = 0.0, quench.largest_dropped, z_terms(chain)
        for n in (1 + (outside + layer) % 2):2:(length(chain.legs) - 1)
            # Ahead of the front there is nothing for a gate to change.
            untouched = all(k -> length(chain.links[k].charges) == chain.pinned, n:(n + 2))
            untouched && abs(profile[n] - profile[n + 1]) <= FLOOR_PER_CUTOFF * last_cutoff / chain.amplitude && continue
            bond_total, bond_kept, _, bond_cutoff = update_bond!(chain, n, layer + 1, last_cutoff)
            total, kept, cutoff = total + bond_total, kept + bond_kept, max(cutoff, bond_cutoff)
        end
        quench.largest_dropped = cutoff
    end
    if length(chain.legs) == 2quench.half
        for (n, action) in zip((1, length(chain.legs)), quench.idle)
            apply_on_site!(chain, n, action)
        end
    end
    profile = z_terms(chain)
    return truncation_readings(
        discarded_share(total, kept, chain.amplitude), largest_bond(chain),
        :profile => profile, :midway_profile => midway, :leak => sum(profile) - before,
    )
end

FloquetXXZ.window_names(quench::ITensorsQuench) = FloquetXXZ.wall_window(quench.both_layers)
FloquetXXZ.export_state(quench::ITensorsQuench) = push!(export_chain(quench.chain), "cut" => [quench.largest_dropped])

function FloquetXXZ.restore_state!(quench::ITensorsQuench, state::State)
    restore_chain!(quench.chain, state)
    quench.largest_dropped = get(state, "cut", [0.0])[1]
    return quench
end
