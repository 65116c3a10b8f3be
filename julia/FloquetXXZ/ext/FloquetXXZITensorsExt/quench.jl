"The sites that gates have touched, on both sides of the wall."
struct ITensorsQuench
    chain::Chain
    half::Int
    both_layers::Bool
    idle::Vector{Matrix{ComplexF64}}  # for the two end sites, which sit out the second layer
end

function FloquetXXZ.itensors_quench(
    gate::AbstractMatrix; sites::Integer, chi::Integer=64, polarization::Real=0.0,
    reweight::Real=FloquetXXZ.default_reweight(polarization), dephasing::Real=0.0, staggered_field::Real=0.0, both_layers::Integer=false,
)
    gates = FloquetXXZ.check_quench(gate, sites, chi, polarization, reweight, dephasing, staggered_field)
    idle = [FloquetXXZ.idle_superoperator(BASIS, sign * Float64(staggered_field), Float64(dephasing)) for sign in (-1, 1)]
    chain = Chain(gates, chi, reweight, dephasing, 0.0, polarization)
    widen!(chain)
    return ITensorsQuench(chain, sites ÷ 2, both_layers, idle)
end

"Add one site of the initial state at each end."
widen!(chain::Chain) = (add_site!(chain, pushfirst!, 1); add_site!(chain, push!, -1))

function FloquetXXZ.step!(quench::ITensorsQuench)
    chain = quench.chain
    before, total, kept = sum(z_terms(chain)), 0.0, 0.0
    window = Float64[]
    for layer in 0:1
        outside = quench.half - length(chain.legs) ÷ 2
        if outside > 0 && isodd(outside + layer)
            widen!(chain)
            outside -= 1
        end
        layer == 1 && quench.both_layers && append!(window, z_terms(chain))
        for n in (1 + (outside + layer) % 2):2:(length(chain.legs) - 1)
            bond_total, bond_kept = update_bond!(chain, n, layer + 1)
            total += bond_total
            kept += bond_kept
        end
    end
    if length(chain.legs) == 2quench.half
        for (n, action) in zip((1, length(chain.legs)), quench.idle)
            apply_on_site!(chain, n, action)
        end
    end
    profile = z_terms(chain)
    return StepReport([window; profile], discarded_share(total, kept, chain.amplitude), largest_bond(chain), sum(profile) - before)
end

FloquetXXZ.export_state(quench::ITensorsQuench) = export_chain(quench.chain)
FloquetXXZ.restore_state!(quench::ITensorsQuench, state::State) = (restore_chain!(quench.chain, state); quench)
