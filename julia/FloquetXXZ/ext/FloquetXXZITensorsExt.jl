"""
The quench on ITensors.jl. It shares the method with `Quench` but none of its shortcuts: the
whole chain, the strict light cone, complex U(1) tensors and a full SVD.
"""
module FloquetXXZITensorsExt

using FloquetXXZ
using FloquetXXZ: ROUNDING_FLOOR, Reader, State, StepReport, next_run!
using ITensors
using LinearAlgebra

const BASIS = Matrix{ComplexF64}[[1 0; 0 1], [1 0; 0 -1], [0 √2; 0 0], [0 0; √2 0]]
const SITE_CHARGES = [0, 0, 1, -1]

"An index whose states have these charges, with one block for each run of equal ones."
function charged_index(charges::Vector{Int}, tags::String)
    stops = [i for i in eachindex(charges) if i == length(charges) || charges[i] != charges[i + 1]]
    blocks = [QN("q", charges[stop]) => width for (stop, width) in zip(stops, diff([0; stops]))]
    return Index(blocks; tags=tags)
end

struct Link
    index::Index
    charges::Vector{Int}
    weights::Vector{Float64}
end

Link(charges::Vector{Int}, weights::Vector{Float64}) = Link(charged_index(charges, "Link"), charges, weights)

"""
The sites that gates have touched, with a link on either side of each. A link's first `pinned`
states are never truncated: the trace, or in linear response "not begun" and "ended".
"""
mutable struct ITensorsQuench
    action::Array{ComplexF64,4}
    half::Int
    chi::Int
    pinned::Int
    amplitude::Float64
    legs::Vector{Index}
    tensors::Vector{ITensor}
    links::Vector{Link}
end

function FloquetXXZ.itensors_quench(
    gate::AbstractMatrix; sites::Integer, chi::Integer=64, polarization::Real=0.0,
    reweight::Real=FloquetXXZ.default_reweight(polarization),
)
    FloquetXXZ.check_quench(gate, sites, chi, polarization, reweight)
    action = reshape(FloquetXXZ.superoperator(Matrix{ComplexF64}(gate), BASIS, Float64(reweight)), 4, 4, 4, 4)
    pinned, amplitude = polarization == 0 ? (2, reweight) : (1, reweight * polarization)
    quench = ITensorsQuench(action, sites ÷ 2, chi, pinned, amplitude, Index[], ITensor[], [trivial_link(pinned)])
    widen!(quench)
    return quench
end

trivial_link(pinned::Int) = Link(zeros(Int, pinned), ones(pinned))

site_tensor(entries::Array, left::Link, leg::Index, right::Link) =
    ITensor(entries, dag(left.index), leg, right.index; tol=0.0)

site_entries(quench::ITensorsQuench, n::Int) =
    Array(quench.tensors[n], dag(quench.links[n].index), quench.legs[n], quench.links[n + 1].index)

"Add one site of the initial state at each end."
function widen!(quench::ITensorsQuench)
    for (sign, add!) in ((1, pushfirst!), (-1, push!))
        entries = zeros(ComplexF64, quench.pinned, 4, quench.pinned)
        entries[:, 1, :] = Matrix(I, quench.pinned, quench.pinned)
        entries[1, 2, end] = sign * quench.amplitude
        leg = charged_index(SITE_CHARGES, "Site")
        add!(quench.legs, leg)
        add!(quench.links, trivial_link(quench.pinned))
        left, right = sign == 1 ? quench.links[1:2] : quench.links[(end - 1):end]
        add!(quench.tensors, site_tensor(entries, left, leg, right))
    end
end

"Right singular vectors as `[state, Pauli, right]`, and singular values. Nothing is truncated."
function singular_states(weighted::ITensor, rows, leg::Index, right::Index)
    # Its own truncation drops degenerate values together, so the caller chooses instead.
    result = svd(weighted, rows...; lefttags="Link")
    result === nothing && (result = svd(weighted, rows...; lefttags="Link", alg="qr_iteration"))
    result === nothing && error("no SVD driver converged")
    U, S, V = result
    link = commonind(V, S)
    return Array(V, link, leg, right), real(diag(Array(denseblocks(S), commonind(S, U), dag(link))))
end

"Apply the gate to sites `n` and `n + 1`. Returns the straddling weight before and after."
function update_bond!(quench::ITensorsQuench, n::Int)
    left, right, s, t = quench.links[n], quench.links[n + 2], quench.legs[n], quench.legs[n + 1]
    l, r, pinned = dag(left.index), right.index, quench.pinned
    gate = ITensor(quench.action, prime(t), prime(s), dag(t), dag(s); tol=0.0)
    theta = noprime(gate * (quench.tensors[n] * quench.tensors[n + 1]))
    # What is left after these rank-one parts is traceless, so truncation keeps every magnetization.
    columns = [theta * onehot(dag(t) => 1) * onehot(dag(r) => slot) for slot in 1:pinned]
    rows = [theta * onehot(dag(s) => 1) * onehot(dag(l) => slot) for slot in 1:pinned]
    for (column, row) in zip(columns, rows)
        theta = theta - column * row
    end
    weights = ITensor(Matrix{ComplexF64}(Diagonal(left.weights)), prime(l), dag(l); tol=0.0)
    weighted = noprime(weights * theta)
    total, floor = norm(weighted)^2, ROUNDING_FLOOR * quench.amplitude
    isfinite(total) || error("the state is no longer finite")
    vectors, values = zeros(ComplexF64, 0, 4, length(right.charges)), Float64[]
    total > floor^2 && ((vectors, values) = singular_states(weighted, (l, s), t, r))
    kept = sortperm(values; rev=true)[1:min(count(>(floor), values), quench.chi - 1)]
    # Versions label the SVD's link differently, so read each state's charge from its entries.
    charge(k) = (at = argmax(abs.(vectors[k, :, :])); SITE_CHARGES[at[1]] + right.charges[at[2]])
    charges = Int[charge(k) for k in kept]
    order = sortperm(charges)
    middle = Link([zeros(Int, pinned); charges[order]], [ones(pinned); values[kept[order]]])
    second = zeros(ComplexF64, length(middle.charges), 4, length(right.charges))
    first = zeros(ComplexF64, length(left.charges), 4, length(middle.charges))
    if !isempty(kept)
        second[(pinned + 1):end, :, :] = vectors[kept[order], :, :]
        first = Array(theta * dag(site_tensor(second, middle, t, right)), l, s, middle.index)
    end
    for slot in 1:pinned
        first[:, :, slot] = Array(columns[slot], l, s)
        second[slot, :, :] = Array(rows[slot], t, r)
        # Rounding must not wear the trace down.
        first[slot, 1, slot] = second[slot, 1, slot] = 1
    end
    quench.links[n + 1] = middle
    quench.tensors[n] = site_tensor(first, left, s, middle)
    quench.tensors[n + 1] = site_tensor(second, middle, t, right)
    return total, sum(abs2, values[kept])
end

window(quench::ITensorsQuench) =
    [real(site_entries(quench, n)[1, 2, quench.pinned]) / quench.amplitude for n in eachindex(quench.legs)]

function FloquetXXZ.advance!(quench::ITensorsQuench)
    before, total, kept = sum(window(quench)), 0.0, 0.0
    FloquetXXZ.with_serial_blas() do
        for layer in 0:1
            outside = quench.half - length(quench.legs) ÷ 2
            if outside > 0 && isodd(outside + layer)
                widen!(quench)
                outside -= 1
            end
            for n in (1 + (outside + layer) % 2):2:(length(quench.legs) - 1)
                bond_total, bond_kept = update_bond!(quench, n)
                total += bond_total
                kept += bond_kept
            end
        end
    end
    profile = window(quench)
    largest = maximum(length(link.charges) for link in quench.links) - quench.pinned + 1
    return StepReport(profile, max(total - kept, 0.0) / max(total, quench.amplitude^2), largest, sum(profile) - before)
end

conserving(left::Link, right::Link) = [a == q + b for a in left.charges, q in SITE_CHARGES, b in right.charges]

function FloquetXXZ.export_state(quench::ITensorsQuench)
    links = quench.links
    entries = [site_entries(quench, n)[conserving(links[n], links[n + 1])] for n in eachindex(quench.legs)]
    return State(
        "link_dims" => Int64[length(link.charges) for link in links],
        "link_charges" => reduce(vcat, [link.charges for link in links]),
        "weights" => reduce(vcat, [link.weights for link in links]),
        "tensors" => reduce(vcat, entries),
    )
end

function FloquetXXZ.restore_state!(quench::ITensorsQuench, state::State)
    charges, weights, tensors = (Reader(state[name], 0) for name in ("link_charges", "weights", "tensors"))
    links = quench.links = [Link(next_run!(charges, dim), next_run!(weights, dim)) for dim in state["link_dims"]]
    quench.legs = Index[charged_index(SITE_CHARGES, "Site") for _ in 2:length(links)]
    quench.tensors = map(eachindex(quench.legs)) do n
        allowed = conserving(links[n], links[n + 1])
        entries = zeros(ComplexF64, size(allowed))
        entries[allowed] = next_run!(tensors, count(allowed))
        site_tensor(entries, links[n], quench.legs[n], links[n + 1])
    end
    return quench
end

end
