# A staggered field breaks the spin flip on which exact linear response relies. Such a run takes this polarization
# instead, at which the corrections to linear response are below rounding.
const VANISHING_POLARIZATION = 1e-8

"Check the arguments, and return the gates of the two layers."
function check_quench(gate::AbstractMatrix, sites, chi, polarization, reweight, dephasing, staggered_field)
    check_ring(sites)
    check_options(chi, reweight, dephasing, staggered_field)
    0 <= polarization <= 1 || throw(ArgumentError("polarization = $polarization must lie in [0, 1]"))
    U = check_gate("gate", gate)
    asymmetry = abs(U[1, 1] - U[4, 4]) + abs(U[2, 2] - U[3, 3]) + abs(U[2, 3] - U[3, 2])
    asymmetry < 1e-10 || throw(ArgumentError("gate must be a unitary from xxz_gate or r_check"))
    return Matrix{ComplexF64}[layer_gate(U, Float64(staggered_field), layer) for layer in 0:1]
end

"""
    Quench(gate; sites, chi=64, polarization=0.0, dephasing=0.0, staggered_field=0.0,
           both_layers=false, reweight, damping, threads=Threads.nthreads())

The domain-wall quench on block kernels, before its first step. `polarization` is `tanh(|μ|/2)`,
and 0 is exact linear response. Step it with [`advance!`](@ref). With `both_layers`, its window is the
profile after each of the two, equally wide.
"""
struct Quench <: Wall
    row::Row
    gates::Vector{Vector{Vector{ChannelGate}}}  # for each layer
    idle::Matrix{Float64}  # for the end site, which sits out the second layer; empty if ideal
    half::Int
    both_layers::Bool
    polarization::Float64
    reweight::Float64
    centre::Vector{Vector{Float64}}
end

function Quench(
    gate::AbstractMatrix; sites::Integer, chi::Integer=64, polarization::Real=0.0,
    reweight::Real=default_reweight(polarization), damping::Real=string_damping(polarization), threads::Integer=Threads.nthreads(),
    dephasing::Real=0.0, staggered_field::Real=0.0, both_layers::Integer=false,
)
    gates = check_quench(gate, sites, chi, polarization, reweight, dephasing, staggered_field)
    linear = polarization == 0 && staggered_field == 0
    symmetry, bases = symmetry_tables(; linear, flip=linear)
    noise = Float64(dephasing)
    spin_size = if linear
        1.0
    elseif polarization == 0
        VANISHING_POLARIZATION
    else
        polarization
    end
    amplitude = Float64(reweight * spin_size)
    row = Row(
        symmetry; chi=Int(chi), amplitude, damping=Float64(damping), noisy=noise > 0, threads=Int(threads),
        exact_rank=Inf, warm_rounds=rounds_on_wall(amplitude),
    )
    add_site!(row, -amplitude)  # the ghost
    add_site!(row, -amplitude)
    channels = layer_channels(bases, gates, Float64(reweight), noise, 0.0)
    is_ideal = staggered_field == 0 && noise == 0
    idle = is_ideal ? zeros(0, 0) : real(idle_superoperator(PAULI, Float64(staggered_field), noise))
    return Quench(row, [[channels[1]], [channels[2]]], idle, sites ÷ 2, both_layers, polarization, reweight, trivial_centre(symmetry))
end

"Add a site at the front, if the layer that begins on the real site `start` pairs it with a site that has been disturbed."
function follow_front!(quench::Quench, start::Int)
    row = quench.row
    last = reach(quench)
    last_has_partner = isodd(last - start)
    if last == quench.half || last_has_partner
        return
    end
    is_entangled = state_count(row.symmetry, row.bonds[last + 1]) > 1
    has_moved = abs(z_term(row, last + 1) + row.amplitude) > weight_floor(row)
    if is_entangled || has_moved
        add_site!(row, -row.amplitude)
    end
    return
end

function step!(quench::Quench)
    row = quench.row
    leak = 0.0
    profile = z_terms(row, 2)
    before = profile
    for layer in 0:1
        # The chain's first layer starts on its first site, which fixes where the centre falls.
        start = (quench.half + layer + 1) % 2
        has_central_gate = start == 0
        follow_front!(quench, start)
        has_central_gate && build_ghost!(quench)
        apply_layer!(row, quench.gates[layer + 1], (start + 1):2:reach(quench))
        has_central_gate && absorb_ghost!(quench)
        if layer == 1 && !isempty(quench.idle) && reach(quench) == quench.half
            apply_on_site!(site_view!(row, quench.half + 1), row.symmetry, quench.idle)
        end
        before = profile
        profile = z_terms(row, 2)
        # The central gate moves spin between the halves, so its site does not count toward the leak.
        for n in (has_central_gate ? 2 : 1):length(profile)
            leak += profile[n] - get(before, n, -1.0)
        end
    end
    readings = truncation!(row, 2)
    readings[:leak] = leak
    readings[:profile] = mirrored(profile)
    readings[:midway_profile] = mirrored(before, length(profile))
    return readings
end

"Both halves of a profile, each of `half` sites, from the right half. That is -1 beyond its end."
function mirrored(right::Vector{Float64}, half::Int=length(right))
    profile = zeros(2half)
    for n in 1:half
        profile[half + n] = get(right, n, -1.0)
        profile[half + 1 - n] = -profile[half + n]
    end
    return profile
end

wall_window(both_layers::Bool) = both_layers ? (:midway_profile, :profile) : (:profile,)
window_names(quench::Quench) = wall_window(quench.both_layers)
export_state(quench::Quench) = export_wall(quench)
restore_state!(quench::Quench, state::State) = restore_wall!(quench, state)

"""
    itensors_quench(gate; sites, options...)

The same quench on ITensors.jl, with conserved quantum numbers. Needs `using ITensors`.
"""
function itensors_quench end

"""
    tebd_quench(gate; steps, sites=4steps + 4, chi=64, mu=0.0, engine=Quench, options...)

Run the quench, with any other `options` of [`Quench`](@ref).
Returns `profile`, `(steps + 1) × sites` values of `⟨σᶻ⟩ / tanh(μ/2)`, and
`drude_weight`, `D(t) = I(t) / (4 (t + ½))` for `t = 0 … steps - 1`.
"""
function tebd_quench(
    gate::AbstractMatrix; steps::Integer, sites::Integer=4steps + 4, chi::Integer=64, mu::Real=0.0, engine=Quench,
    staggered_field::Real=0.0, options...,
)
    # Engines start with the left half up. Flipping every spin turns the field round as well.
    polarization = tanh(abs(mu) / 2)
    field = mu < 0 ? -staggered_field : staggered_field
    if polarization < VANISHING_POLARIZATION
        polarization = 0.0
    end
    quench = engine(gate; sites, chi, polarization, staggered_field=field, options...)
    profile = [n <= sites ÷ 2 ? 1.0 : -1.0 for _ in 0:steps, n in 1:sites]
    for step in 1:steps
        window = advance!(quench).window
        profile[step + 1, (sites - length(window)) ÷ 2 .+ eachindex(window)] = window
    end
    current = diff(profile; dims=1) * collect((1:sites) .- (sites + 1) / 2)
    return (profile=profile, drude_weight=current ./ (4 .* (1:steps) .- 2))
end
