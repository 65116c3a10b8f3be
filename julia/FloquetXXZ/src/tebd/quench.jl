# Thresholds relative to a polarized site. docs/method.md gives their reasons.
const ROUNDING_FLOOR = 1e-13
const FLOOR_PER_CUT = 0.1
const EXACT_BELOW_CUT = 1e-6

default_reweight(polarization::Real) = 0.9 - 0.3 * polarization

"At strong bias each site that a string spans costs it this much more of its weight."
string_damping(polarization::Real) = 1 - 0.15 * polarization^6

function check_quench(gate::AbstractMatrix, sites::Integer, chi::Integer, polarization::Real, reweight::Real)
    check_ring(sites)
    chi >= 2 || throw(ArgumentError("chi = $chi must be at least 2"))
    0 <= polarization <= 1 || throw(ArgumentError("polarization = $polarization must lie in [0, 1]"))
    0 < reweight <= 1 || throw(ArgumentError("reweight = $reweight must lie in (0, 1]"))
    size(gate) == (4, 4) || throw(ArgumentError("gate must be 4×4"))
    stay, hop = gate[2, 2], gate[2, 3]
    defect = sum(abs, gate - six_vertex(stay, hop)) + abs(abs(stay + hop) - 1) + abs(abs(stay - hop) - 1)
    defect < 1e-10 || throw(ArgumentError("gate must be a unitary from xxz_gate or r_check"))
    return nothing
end

"""
    Quench(gate; sites, chi=64, polarization=0.0, reweight, threads=Threads.nthreads())

The domain-wall quench on block kernels, before its first step. `polarization` is `tanh(|μ|/2)`,
and 0 is exact linear response. Step it with [`advance!`](@ref).

Only the right half is stored. Entry 1 of `tensors` is a ghost, the mirror image of the first
real site times the centre matrix, and bond `n` lies to the left of entry `n`.
"""
mutable struct Quench
    symmetry::Symmetry
    gates::Vector{ChannelGate}
    half::Int
    chi::Int
    amplitude::Float64  # of a fully polarized site's z component
    damping::Float64
    workspaces::Vector{Workspace}
    tensors::Vector{Vector{Float64}}  # the ghost and the sites that gates have touched
    bonds::Vector{Bond}
    centre::Vector{Vector{Float64}}
    cut::Float64
end

function Quench(
    gate::AbstractMatrix; sites::Integer, chi::Integer=64, polarization::Real=0.0,
    reweight::Real=default_reweight(polarization), threads::Integer=Threads.nthreads(),
)
    check_quench(gate, sites, chi, polarization, reweight)
    symmetry = Symmetry(polarization == 0)
    action = real(superoperator(Matrix{ComplexF64}(gate), PAULI, Float64(reweight)))
    quench = Quench(
        symmetry, channel_gates(symmetry, action), sites ÷ 2, chi,
        reweight * (symmetry.linear ? 1.0 : polarization), string_damping(polarization),
        [Workspace(symmetry) for _ in 1:clamp(threads, 1, Threads.nthreads())], [Float64[]],
        [trivial_bond(symmetry), trivial_bond(symmetry)], trivial_bond(symmetry).weights, 0.0,
    )
    add_site!(quench)
    return quench
end

function trivial_bond(symmetry::Symmetry)
    dims = [pinned(sector) for sector in symmetry.sectors]
    return Bond(dims, [ones(dim) for dim in dims])
end

reach(quench::Quench) = length(quench.tensors) - 1

site_view!(quench::Quench, n::Int, starts::Vector{Int}=quench.workspaces[1].first_starts) =
    site_view!(quench.tensors[n], starts, quench.symmetry, quench.bonds[n].dims, quench.bonds[n + 1].dims)

function add_site!(quench::Quench)
    symmetry = quench.symmetry
    push!(quench.tensors, Float64[])
    push!(quench.bonds, trivial_bond(symmetry))
    site = site_view!(quench, length(quench.tensors))
    fill!(site.data, 0.0)
    for (block, sector) in enumerate(symmetry.sectors)
        pinned(sector) == 1 && (site.data[site.starts[symmetry.rows[block][1]]] = 1.0)
    end
    site.data[site.starts[symmetry.magnetization_piece]] = -quench.amplitude
    return nothing
end

function site_profile(quench::Quench, n::Int)
    site = site_view!(quench, n + 1)
    return site.data[site.starts[quench.symmetry.magnetization_piece]] / quench.amplitude
end

half_profile(quench::Quench) = Float64[site_profile(quench, n) for n in 1:reach(quench)]

function state_count(symmetry::Symmetry, bond::Bond)
    count = 1
    for (sector, dim) in zip(symmetry.sectors, bond.dims)
        count += (dim - pinned(sector)) * multiplicity(sector)
    end
    return count
end

"The first real site, reflected and spin-flipped."
function mirror_image(quench::Quench)
    symmetry, site = quench.symmetry, site_view!(quench, 2)
    image = site_view!(
        Float64[], quench.workspaces[1].second_starts, symmetry,
        site.right[symmetry.mirror_sector], site.left[symmetry.mirror_sector],
    )
    for (index, piece) in enumerate(symmetry.pieces)
        target, factor = symmetry.mirror_piece[index]
        rows, entries = site.left[piece.left], site.right[piece.right]
        for row in 0:(rows - 1), entry in 0:(entries - 1)
            image.data[image.starts[target] + entry * rows + row] =
                factor * site.data[site.starts[index] + row * entries + entry]
        end
    end
    return image
end

function build_ghost!(quench::Quench)
    symmetry, arena, image = quench.symmetry, quench.workspaces[1].arena, mirror_image(quench)
    # Each state of the mirrored basis has unit norm.
    unit = [fill(sqrt(multiplicity(s)), image.left[block]) for (block, s) in enumerate(symmetry.sectors)]
    quench.bonds[1] = Bond(image.left, unit)
    ghost = site_view!(quench, 1)
    for (block, sector) in enumerate(symmetry.sectors)
        arena.used = 0
        centre = Mat(quench.centre[block], 0, ghost.right[block], image.right[block], sector.parts)
        A = product!(arena, 'N', centre, 'N', load_block!(arena, image, symmetry, block, true))
        transfer!(A, ghost, symmetry, block, true, true)
    end
end

"Project the updated ghost on the mirrored basis, which gives the new centre matrix."
function absorb_ghost!(quench::Quench)
    symmetry, arena, image = quench.symmetry, quench.workspaces[1].arena, mirror_image(quench)
    ghost = site_view!(quench, 1)
    for (block, sector) in enumerate(symmetry.sectors)
        arena.used = 0
        dual = weigh_rows!(load_block!(arena, image, symmetry, block, true), symmetry, block, quench.bonds[1].weights, 2)
        C = product!(arena, 'N', load_block!(arena, ghost, symmetry, block, true), 'C', dual)
        gram = product!(arena, 'N', load_block!(arena, image, symmetry, block, true), 'C', dual)
        centre, weights = resize!(quench.centre[block], floats(C)), quench.bonds[2].weights[block]
        fill!(weights, 0.0)
        for j in 0:(C.columns - 1), i in 0:(C.rows - 1), part in 0:(C.parts - 1)
            at = position_of(C, i, j) + part
            value = pinned(sector) == 1 && i * j == 0 ? Float64(i == j) : C.data[at] / gram.data[position_of(gram, j, j)]
            centre[at - C.offset] = value
            weights[i + 1] += value^2 * multiplicity(sector)
        end
        map!(sqrt, weights, weights)
    end
end

"Take in one more site if this layer pairs it with a disturbed one."
function follow_front!(quench::Quench, start::Int, floor::Float64)
    last = reach(quench)
    (last == quench.half || isodd(last - start)) && return
    entangled = state_count(quench.symmetry, quench.bonds[last + 1]) > 1
    (entangled || abs(site_profile(quench, last) + 1) * quench.amplitude > floor) && add_site!(quench)
    return
end

function apply_layer!(quench::Quench, start::Int, floor::Float64)
    start == 0 && build_ghost!(quench)
    firsts = (start + 1):2:reach(quench)
    exact = quench.cut < EXACT_BELOW_CUT * quench.amplitude
    truncations = Vector{Truncation}(undef, length(firsts))
    each_in_lanes(length(firsts), length(quench.workspaces)) do index, lane
        n = firsts[index]
        truncations[index] = update_bond!(
            quench.workspaces[lane], quench.symmetry, quench.gates, quench.tensors[n], quench.tensors[n + 1],
            quench.bonds[n], quench.bonds[n + 1], quench.bonds[n + 2], quench.chi, floor, exact, quench.damping,
        )
    end
    start == 0 && absorb_ghost!(quench)
    return truncations
end

"""
Measurements after one step: the profile on the central sites that gates have touched, the share
of straddling weight discarded, the largest bond dimension, and the magnetization created or lost.
"""
struct StepReport
    window::Vector{Float64}
    discarded_weight::Float64
    bond_dimension::Int
    leak::Float64
end

"""
    advance!(quench)

Apply both layers of one step, and return a [`StepReport`](@ref).
"""
advance!(quench::Quench) = with_serial_blas(() -> advance_serial_blas!(quench))

function advance_serial_blas!(quench::Quench)
    total = kept = leak = 0.0
    profile = half_profile(quench)
    for layer in 0:1
        # The chain's first layer starts on its first site, which fixes where the centre falls.
        start = (quench.half + layer + 1) % 2
        floor = max(ROUNDING_FLOOR * quench.amplitude, FLOOR_PER_CUT * quench.cut)
        follow_front!(quench, start, floor)
        truncations = apply_layer!(quench, start, floor)
        isempty(truncations) || (quench.cut = 0.0)
        for truncation in truncations
            total += truncation.total_weight
            kept += truncation.kept_weight
            quench.cut = max(quench.cut, truncation.cut)
        end
        before, profile = profile, half_profile(quench)
        for n in (2 - start):length(profile)
            leak += profile[n] - get(before, n, -1.0)
        end
    end
    isfinite(total) || error("the state is no longer finite")
    largest = 1
    for n in 2:length(quench.bonds)
        largest = max(largest, state_count(quench.symmetry, quench.bonds[n]))
    end
    window = Float64[n < 1 ? -profile[1 - n] : profile[n] for n in (1 - length(profile)):length(profile)]
    return StepReport(window, max(total - kept, 0.0) / max(total, quench.amplitude^2), largest, leak)
end

"""
    itensors_quench(gate; sites, chi=64, polarization=0.0, reweight)

The same quench on ITensors.jl, with conserved quantum numbers. Needs `using ITensors`.
"""
function itensors_quench end

"""
    tebd_quench(gate; steps, sites=4steps + 4, chi=64, mu=0.0, engine=Quench)

Run the quench. Returns `profile`, `(steps + 1) × sites` values of `⟨σᶻ⟩ / tanh(μ/2)`, and
`drude_weight`, `D(t) = J(t) / (4 (t + ½))` for `t = 0 … steps - 1`.
"""
function tebd_quench(gate::AbstractMatrix; steps::Integer, sites::Integer=4steps + 4, chi::Integer=64, mu::Real=0.0, engine=Quench)
    polarization = tanh(abs(mu) / 2)
    quench = engine(gate; sites=sites, chi=chi, polarization=polarization < 1e-8 ? 0.0 : polarization)
    profile = [n <= sites ÷ 2 ? 1.0 : -1.0 for _ in 0:steps, n in 1:sites]
    for step in 1:steps
        window = advance!(quench).window
        profile[step + 1, (sites - length(window)) ÷ 2 .+ eachindex(window)] = window
    end
    current = diff(profile; dims=1) * collect((1:sites) .- (sites + 1) / 2)
    return (profile=profile, drude_weight=current ./ (4 .* (1:steps) .- 2))
end
