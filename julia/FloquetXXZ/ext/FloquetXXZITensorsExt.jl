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
    damping::Float64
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
    damping = FloquetXXZ.string_damping(polarization)
    quench = ITensorsQuench(action, sites ÷ 2, chi, pinned, amplitude, damping, Index[], ITensor[], [trivial_link(pinned)])
    widen!(quench)
    return quench
end

trivial_link(pinned::Int) = Link(zeros(Int, pinned), ones(pinned))

site_tensor(entries::Array, left::Link, leg::Index, right::Link) =
    ITensor(entries, dag(left.index), leg, right.index; tol=0.0)

"Copies block by block, where `Array` would go entry by entry."
entries_of(tensor::ITensor, indices...) = array(dense(permute(tensor, indices...)))

site_entries(quench::ITensorsQuench, n::Int) =
    entries_of(quench.tensors[n], dag(quench.links[n].index), quench.legs[n], quench.links[n + 1].index)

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

"The new middle link, and the heaviest right singular vectors on its states past the pinned ones."
function heaviest_states(quench::ITensorsQuench, weighted::ITensor, rows, leg::Index, right::Link)
    # The SVD's own truncation drops degenerate values together, so it is left off.
    result = svd(weighted, rows...)
    result === nothing && (result = svd(weighted, rows...; alg="qr_iteration"))
    result === nothing && error("no SVD driver converged")
    U, S, V = result
    link = commonind(V, S)
    values = real(diag(entries_of(denseblocks(S), commonind(S, U), dag(link))))
    kept = sortperm(values; rev=true)[1:min(count(>(ROUNDING_FLOOR * quench.amplitude), values), quench.chi - 1)]
    isempty(kept) && return trivial_link(quench.pinned), nothing
    # Versions label the SVD's link differently, so read each state's charge from its entries.
    vectors = entries_of(V, leg, right.index, link)
    peaks = [argmax(abs2.(vectors[:, :, k])) for k in kept]
    charges = Int[SITE_CHARGES[peak[1]] + right.charges[peak[2]] for peak in peaks]
    by_charge = sortperm(charges)
    middle = Link([zeros(Int, quench.pinned); charges[by_charge]], [ones(quench.pinned); values[kept[by_charge]]])
    selection = zeros(length(middle.charges), length(values))
    for (slot, k) in enumerate(kept[by_charge])
        selection[quench.pinned + slot, k] = 1
    end
    return middle, ITensor(selection, dag(middle.index), dag(link); tol=0.0) * V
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
    total = norm(weighted)^2
    isfinite(total) || error("the state is no longer finite")
    middle, states = trivial_link(pinned), nothing
    if total > (ROUNDING_FLOOR * quench.amplitude)^2
        middle, states = heaviest_states(quench, weighted, (l, s), t, right)
    end
    first = sum(columns[slot] * onehot(middle.index => slot) for slot in 1:pinned)
    second = sum(rows[slot] * onehot(dag(middle.index) => slot) for slot in 1:pinned)
    kept = sum(abs2, middle.weights[(pinned + 1):end])
    # At finite bias, states are measured against the reduced operators, as in `trace_norms`.
    left_scale, right_scale = pinned == 2 ? (1.0, 1.0) : (norm(weights * columns[1]), norm(rows[1])) ./ quench.damping
    middle.weights[(pinned + 1):end] ./= left_scale * right_scale
    quench.links[n + 1] = middle
    quench.tensors[n] = states === nothing ? first : first + (theta * dag(states)) / right_scale
    quench.tensors[n + 1] = states === nothing ? second : second + right_scale * states
    return total, kept
end

function window(quench::ITensorsQuench)
    return map(eachindex(quench.legs)) do n
        corner = (quench.links[n].index => 1, quench.legs[n] => 2, quench.links[n + 1].index => quench.pinned)
        real(quench.tensors[n][corner...]) / quench.amplitude
    end
end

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
