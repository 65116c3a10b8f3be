"The infinite chain: two sites, whose outer links are two copies of one bond."
struct ITensorsKubo
    chain::Chain
end

function FloquetXXZ.itensors_kubo(
    gate::AbstractMatrix; chi::Integer=128, magnetization::Real=0.0, dephasing::Real=0.0, staggered_field::Real=0.0,
    second_layer::AbstractMatrix=gate, reweight=nothing, transverse_gain=nothing, damping=nothing,
)
    reweight, transverse_gain, damping =
        FloquetXXZ.kubo_weights((reweight, transverse_gain, damping), gate, second_layer, chi, magnetization, dephasing, staggered_field)
    gates = FloquetXXZ.check_kubo(gate, second_layer, chi, magnetization, reweight, dephasing, staggered_field)
    chain = Chain(gates, chi, reweight, damping, dephasing, magnetization, 0.0, FloquetXXZ.ROUNDS_ON_INFINITE_CHAIN; gain=transverse_gain)
    foreach(_ -> add_site!(chain, push!, 0), 1:2)
    return ITensorsKubo(chain)
end

"Add `sign` times (σᶻ₂ − σᶻ₁) / 2, which is all that a gate sees of the gradient."
function add_gradient!(chain::Chain, sign::Int)
    for (n, z) in enumerate((-0.5, 0.5))
        chain.tensors[n][z_entry(chain, n)...] += sign * z * chain.amplitude
    end
end

"Move on by one site, so that the other bond is in the middle."
function shift!(chain::Chain)
    left, middle, right = chain.links
    twin = Link(middle.charges, middle.weights, middle.memory)
    moved = replaceinds(chain.tensors[1], (left.index, middle.index), (right.index, twin.index))
    chain.tensors = [chain.tensors[2], moved]
    chain.links = [middle, right, twin]
    reverse!(chain.legs)
    return nothing
end

function FloquetXXZ.step!(kubo::ITensorsKubo)
    chain = kubo.chain
    current = leak = total = kept = 0.0
    for layer in 0:1
        before = z_terms(chain)
        add_gradient!(chain, 1)
        truncation = update_bond!(chain, 1, layer + 1)
        add_gradient!(chain, -1)
        change = z_terms(chain) - before
        current += change[1]
        leak += sum(change)
        total += truncation.total_weight
        kept += truncation.kept_weight
        shift!(chain)
    end
    return truncation_readings(discarded_share(total, kept, chain.amplitude), largest_bond(chain), :current => current, :leak => leak)
end

FloquetXXZ.window_names(::ITensorsKubo) = (:current,)
FloquetXXZ.export_state(kubo::ITensorsKubo) = export_chain(kubo.chain)

function FloquetXXZ.restore_state!(kubo::ITensorsKubo, state::State)
    restore_chain!(kubo.chain, state)
    return kubo
end
