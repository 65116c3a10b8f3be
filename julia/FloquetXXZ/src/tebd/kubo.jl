# The infinite chain under a uniform gradient X = Σ n σᶻₙ. Two tensors hold X(t) − X(0).

"|Δ| of a gate that conserves spin."
function anisotropy(U::AbstractMatrix)
    phi = angle(U[1, 1] * U[4, 4] / (U[2, 2] * U[3, 3] - U[2, 3] * U[3, 2]))
    return abs(sin(phi / 2)) / max(abs(U[2, 3]), 1e-300)
end

"The tuned `reweight`, `transverse_gain` and `damping` of the infinite chain. Python computes the same and passes them in."
function default_kubo_weights(layers::Vector{Matrix{ComplexF64}}, chi, magnetization, dephasing)
    first, second = layers
    delta = maximum(anisotropy, layers)
    is_integrable = dephasing == 0 && norm(first / first[1] - second / second[1], Inf) < 1e-14
    is_isotropic = abs(delta - 1) < 1e-9 && abs(first[2, 2]) > 1e-14
    if is_integrable && is_isotropic && magnetization == 0
        # On the isotropic line, a damped current overshoots after some hundred steps.
        return TUNING["uniform_reweight"], 1.0, 1.0
    end
    interacting = min(1.0, delta / TUNING["nearly_free"])
    reweight = 1 - (1 - TUNING["uniform_reweight"]) * interacting
    spins_hop = all(layer -> abs(layer[2, 3]) > 1e-14, layers)
    if delta < 1 + 1e-9 && !is_isotropic && spins_hop
        crowding = delta^8 / max(1.0, chi * (1 - delta^2) / TUNING["fully_damped_up_to"])
        loss = TUNING["gapless_loss"] + TUNING["gapless_loss_per_delta8"] * crowding
    else
        loss = TUNING["loss_otherwise"]
    end
    return reweight, 1 / reweight, 1 - loss * interacting
end

"""
The `reweight`, `transverse_gain` and `damping` that were given, with the defaults for those that are `nothing`.
The default gain undoes the reweighting of σˣ and σʸ, except for a gate whose defaults have neither gain nor damping.
"""
function kubo_weights(given::Tuple, gate::AbstractMatrix, second_layer::AbstractMatrix, chi, magnetization, dephasing, staggered_field)
    layers = check_kubo(gate, second_layer, chi, magnetization, 1, dephasing, staggered_field)
    default_reweight, default_gain, default_damping = default_kubo_weights(layers, chi, magnetization, dephasing)
    reweight = something(given[1], default_reweight)
    has_no_gain = default_gain == 1 && default_damping == 1
    gain = something(given[2], has_no_gain ? 1.0 : 1 / reweight)
    return reweight, gain, something(given[3], default_damping)
end

"Check the arguments, and return the gates of the two layers."
function check_kubo(gate::AbstractMatrix, second_layer::AbstractMatrix, chi, magnetization, reweight, dephasing, staggered_field)
    check_options(chi, reweight, dephasing, staggered_field)
    abs(magnetization) < 1 || throw(ArgumentError("magnetization = $magnetization must lie inside (-1, 1)"))
    field = Float64(staggered_field)
    return Matrix{ComplexF64}[
        layer_gate(check_gate("gate", gate), field, 0), layer_gate(check_gate("second_layer", second_layer), field, 1),
    ]
end

"""
    Kubo(gate; chi=128, magnetization=0.0, dephasing=0.0, staggered_field=0.0, second_layer=gate,
         reweight, transverse_gain, damping)

Linear response to a uniform gradient on the infinite chain, before its first step. The gates are
any unitaries that conserve spin. Step it with [`advance!`](@ref).
"""
mutable struct Kubo
    symmetry::Symmetry
    gates::Vector{Vector{ChannelGate}}  # for each layer
    chi::Int
    amplitude::Float64
    damping::Float64
    workspace::Workspace
    tensors::Vector{Vector{Float64}}
    bonds::Vector{Bond}  # on the left of each tensor
    largest_dropped::Float64
    noisy::Bool
end

function Kubo(
    gate::AbstractMatrix; chi::Integer=128, magnetization::Real=0.0, dephasing::Real=0.0, staggered_field::Real=0.0,
    second_layer::AbstractMatrix=gate, reweight=nothing, transverse_gain=nothing, damping=nothing,
)
    reweight, transverse_gain, damping =
        kubo_weights((reweight, transverse_gain, damping), gate, second_layer, chi, magnetization, dephasing, staggered_field)
    gates = check_kubo(gate, second_layer, chi, magnetization, reweight, dephasing, staggered_field)
    has_spin_flip = magnetization == 0 && all(keeps_spin_flip, gates)
    symmetry, bases = symmetry_tables(; linear=true, flip=has_spin_flip)
    channels = layer_channels(bases, gates, Float64(reweight), Float64(dephasing), Float64(magnetization), Float64(transverse_gain))
    tensors = [fresh_site(symmetry, 0.0), fresh_site(symmetry, 0.0)]
    bonds = [trivial_bond(symmetry), trivial_bond(symmetry)]
    return Kubo(symmetry, channels, chi, reweight, damping, Workspace(symmetry), tensors, bonds, 0.0, dephasing > 0)
end

"Add `amount` to the σᶻ term of site `n`, and return the new term."
function add_z!(kubo::Kubo, n::Int, amount::Float64)
    site = site_view!(kubo.tensors[n], kubo.workspace.first_starts, kubo.symmetry, kubo.bonds[n].dims, kubo.bonds[3 - n].dims)
    at = z_entry(site, kubo.symmetry)
    site.data[at] += amount * kubo.amplitude
    return site.data[at] / kubo.amplitude
end

function step!(kubo::Kubo)
    current = leak = total = kept = 0.0
    for (a, b) in ((1, 2), (2, 1))  # the first and the second site of each layer's pair
        # A gate conserves its pair's magnetization, so of X it sees only (σᶻ₂ − σᶻ₁) / 2.
        first = add_z!(kubo, a, -0.5) + 0.5
        second = add_z!(kubo, b, 0.5) - 0.5
        exact = kubo.largest_dropped < EXACT_BELOW_CUTOFF * kubo.amplitude
        floor = exact || !kubo.noisy ? ROUNDING_FLOOR : FLOOR_PER_CUTOFF * EXACT_BELOW_CUTOFF
        exact_rank = exact ? EXACT_UP_TO_RANK : 0.0
        truncation = update_bond!(
            kubo.workspace, kubo.symmetry, kubo.gates[a], kubo.tensors[a], kubo.tensors[b],
            kubo.bonds[a], kubo.bonds[b], kubo.bonds[a], kubo.chi, floor * kubo.amplitude, exact_rank, kubo.damping;
            warm_rounds=ROUNDS_ON_INFINITE_CHAIN,
        )
        gain = add_z!(kubo, a, 0.5) - first
        current += gain
        leak += gain + add_z!(kubo, b, -0.5) - second
        total += truncation.total_weight
        kept += truncation.kept_weight
        cutoff = truncation.cutoff
        kubo.largest_dropped = kubo.noisy ? noisy_cutoff(cutoff, kubo.largest_dropped, kubo.amplitude) : cutoff
    end
    largest = max(state_count(kubo.symmetry, kubo.bonds[1]), state_count(kubo.symmetry, kubo.bonds[2]))
    return truncation_readings(discarded_share(total, kept, kubo.amplitude), largest, :current => current, :leak => leak)
end

window_names(::Kubo) = (:current,)
export_state(kubo::Kubo) = with_memories(export_sites(kubo.tensors, kubo.bonds, kubo.largest_dropped), kubo.bonds)

function restore_state!(kubo::Kubo, state::State)
    kubo.bonds = stored_bonds(state)
    restore_memories!(kubo.bonds, kubo.symmetry, state)
    kubo.tensors = stored_sites(state, kubo.symmetry, kubo.bonds[[1, 2, 1]])
    kubo.largest_dropped = state["cut"][1]
    return kubo
end

"""
    itensors_kubo(gate; options...)

The same as [`Kubo`](@ref) on ITensors.jl, with conserved quantum numbers. Needs `using ITensors`.
"""
function itensors_kubo end

"""
    tebd_kubo(gate; steps, engine=Kubo, options...)

Run the infinite chain at one `chi`, with the `options` of [`Kubo`](@ref). Returns `total_current`,
`I(t)` for `t = 0 … steps - 1`, and `drude_weight`, `D(t) = I(t) / (4 (t + ½))`.
"""
function tebd_kubo(gate::AbstractMatrix; steps::Integer, engine=Kubo, options...)
    kubo = engine(gate; options...)
    current = Float64[advance!(kubo).window[1] for _ in 1:steps]
    return (total_current=current, drude_weight=current ./ (4 .* (1:steps) .- 2))
end
