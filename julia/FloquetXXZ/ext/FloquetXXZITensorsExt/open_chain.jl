"A whole open chain, with its own gate on each bond."
struct ITensorsChain
    chain::Chain
    noise::Vector{Matrix{ComplexF64}}
    offset::Int
end

function FloquetXXZ.itensors_chain(
    gates::AbstractVector; start::AbstractVector, offset::Integer=0, rates::AbstractMatrix=zeros(length(start), 3),
    chi::Integer=128, reweight::Real=0.7, damping::Real=1.0,
)
    checked = FloquetXXZ.check_chain(gates, start, offset)
    noise, actions = FloquetXXZ.noisy_actions(checked, BASIS, Matrix{Float64}(rates), Float64(reweight))
    chain = Chain([reshape(action, 4, 4, 4, 4) for action in actions], chi, 1, reweight, damping, Index[], ITensor[], [trivial_link(1)])
    foreach(z -> add_site!(chain, push!, z), start)
    return ITensorsChain(chain, noise, offset)
end

function FloquetXXZ.step!(open::ITensorsChain)
    chain, window, total, kept = open.chain, Float64[], 0.0, 0.0
    for layer in 0:1
        firsts = FloquetXXZ.layer_bonds(length(chain.legs), open.offset, layer)
        for n in firsts
            total, kept = (total, kept) .+ update_bond!(chain, n, n)
        end
        foreach(n -> apply_on_site!(chain, n, open.noise[n]), FloquetXXZ.idle_ends(length(chain.legs), firsts))
        append!(window, z_terms(chain))
    end
    return StepReport(window, discarded_share(total, kept, chain.amplitude), largest_bond(chain), 0.0)
end

FloquetXXZ.export_state(open::ITensorsChain) = export_chain(open.chain)
FloquetXXZ.restore_state!(open::ITensorsChain, state::State) = (restore_chain!(open.chain, state); open)
