# Corrections to linear response are under the last digit here, and no spin flip is needed.
const VANISHING_POLARIZATION = 1e-8

"Check the arguments, and return the gates of the two layers."
function check_quench(gate::AbstractMatrix, sites, chi, polarization, reweight, dephasing, staggered_field)
    check_ring(sites)
    check_options(chi, reweight, dephasing, staggered_field)
    0 <= polarization <= 1 || throw(ArgumentError("polarization = $polarization must lie in [0, 1]"))
    U = check_gate("gate", gate)
    abs(U[1, 1] - U[4, 4]) + abs(U[2, 2] - U[3, 3]) + abs(U[2, 3] - U[3, 2]) < 1e-10 ||
        throw(ArgumentError("gate must be a unitary from xxz_gate or r_check"))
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
    amplitude = reweight * (linear ? 1.0 : polarization == 0 ? VANISHING_POLARIZATION : polarization)
    row = Row(symmetry, Int(chi), Float64(amplitude), Float64(damping), noise > 0, Int(threads); exact_rank=Inf, warm_rounds=rounds_on_wall(amplitude))
    foreach(_ -> add_site!(row, -row.amplitude), 1:2)
    channels = layer_channels(bases, gates, Float64(reweight), noise, 0.0)
    idle = staggered_field == noise == 0 ? zeros(0, 0) : real(idle_superoperator(PAULI, Float64(staggered_field), noise))
    return Quench(row, [[channels[1]], [channels[2]]], idle, sites ÷ 2, both_layers, polarization, reweight, trivial_centre(symmetry))
end

"Take in one more site if this layer pairs it with a disturbed one."
function follow_front!(quench::Quench, start::Int)
    row, last = quench.row, reach(quench)
    (last == quench.half || isodd(last - start)) && return
    entangled = state_count(row.symmetry, row.bonds[last + 1]) > 1
    (entangled || abs(z_term(row, last + 1) + row.amplitude) > weight_floor(row)) && add_site!(row, -row.amplitude)
    return
end

function step!(quench::Quench)
    row, leak = quench.row, 0.0
    before = profile = z_terms(row, 2)
    for layer in 0:1
        # The chain's first layer starts on its first site, which fixes where the centre falls.
        start = (quench.half + layer + 1) % 2
        follow_front!(quench, start)
        start == 0 && build_ghost!(quench)
        apply_layer!(row, quench.gates[layer + 1], (start + 1):2:reach(quench))
        start == 0 && absorb_ghost!(quench)
        if layer == 1 && !isempty(quench.idle) && reach(quench) == quench.half
            apply_on_site!(site_view!(row, quench.half + 1), row.symmetry, quench.idle)
        end
        before, profile = profile, z_terms(row, 2)
        for n in (2 - start):length(profile)
            leak += profile[n] - get(before, n, -1.0)
        end
    end
    return push!(truncation!(row, 2), :leak => leak, :profile => mirrored(profile), :midway_profile => mirrored(before, length(profile)))
end

"Both halves of a profile, from the right one, which is -1 beyond its end."
mirrored(right::Vector{Float64}, half::Int=length(right)) = Float64[n < 1 ? -get(right, 1 - n, -1.0) : get(right, n, -1.0) for n in (1 - half):half]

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
function tebd_quench(gate::AbstractMatrix; steps::Integer, sites::Integer=4steps + 4, chi::Integer=64, mu::Real=0.0, engine=Quench, staggered_field::Real=0.0, options...)
    # Engines start with the left half up. Flipping every spin turns the field round as well.
    polarization = tanh(abs(mu) / 2)
    field = mu < 0 ? -staggered_field : staggered_field
    quench = engine(gate; sites=sites, chi=chi, polarization=polarization < 1e-8 ? 0.0 : polarization, staggered_field=field, options...)
    profile = [n <= sites ÷ 2 ? 1.0 : -1.0 for _ in 0:steps, n in 1:sites]
    for step in 1:steps
        window = advance!(quench).window
        profile[step + 1, (sites - length(window)) ÷ 2 .+ eachindex(window)] = window
    end
    current = diff(profile; dims=1) * collect((1:sites) .- (sites + 1) / 2)
    return (profile=profile, drude_weight=current ./ (4 .* (1:steps) .- 2))
end
