# One gate and truncation on one bond.

"The new middle link, and the heaviest right singular vectors on its states past the pinned ones."
function heaviest_states(chain::Chain, weighted::ITensor, rows, leg::Index, right::Link)
    # The SVD's own truncation drops degenerate values together, so it is left off.
    result = svd(weighted, rows...)
    result === nothing && (result = svd(weighted, rows...; alg="qr_iteration"))
    result === nothing && error("no SVD driver converged")
    U, S, V = result
    link = commonind(V, S)
    values = real(diag(entries_of(denseblocks(S), commonind(S, U), dag(link))))
    kept = sortperm(values; rev=true)[1:min(count(>(ROUNDING_FLOOR * chain.amplitude), values), chain.chi - 1)]
    isempty(kept) && return trivial_link(chain.pinned), nothing
    # Versions label the SVD's link differently, so read each state's charge from its entries.
    vectors = entries_of(V, leg, right.index, link)
    peaks = [argmax(abs2.(vectors[:, :, k])) for k in kept]
    charges = Int[SITE_CHARGES[peak[1]] + right.charges[peak[2]] for peak in peaks]
    by_charge = sortperm(charges)
    middle = Link([zeros(Int, chain.pinned); charges[by_charge]], [ones(chain.pinned); values[kept[by_charge]]])
    selection = zeros(length(middle.charges), length(values))
    for (slot, k) in enumerate(kept[by_charge])
        selection[chain.pinned + slot, k] = 1
    end
    return middle, ITensor(selection, dag(middle.index), dag(link); tol=0.0) * V
end

"Apply one of the `actions` to sites `n` and `n + 1`. Returns the straddling weight before and after, and the factor on the trace."
function update_bond!(chain::Chain, n::Int, action::Int)
    left, right, s, t = chain.links[n], chain.links[n + 2], chain.legs[n], chain.legs[n + 1]
    l, r, pinned = dag(left.index), right.index, chain.pinned
    gate = ITensor(chain.actions[action], prime(t), prime(s), dag(t), dag(s); tol=0.0)
    theta = noprime(gate * (chain.tensors[n] * chain.tensors[n + 1]))
    trace = theta[left.index => 1, s => 1, t => 1, r => 1]
    abs(trace - 1) > 1e-14 && (theta = theta / trace)
    # What is left after these rank-one parts is traceless, so truncation keeps every magnetization.
    columns = [theta * onehot(dag(t) => 1) * onehot(dag(r) => slot) for slot in 1:pinned]
    rows = [theta * onehot(dag(s) => 1) * onehot(dag(l) => slot) for slot in 1:pinned]
    for (column, row) in zip(columns, rows)
        theta = theta - column * row
    end
    weights = ITensor(Matrix{ComplexF64}(Diagonal(left.weights)), prime(l), dag(l); tol=0.0)
    weighted = noprime(weights * theta)
    total = norm(weighted)^2
    isfinite(total) || throw(FloquetXXZ.BREAKDOWN)
    middle, states = trivial_link(pinned), nothing
    if total > (ROUNDING_FLOOR * chain.amplitude)^2
        middle, states = heaviest_states(chain, weighted, (l, s), t, right)
    end
    first = sum(columns[slot] * onehot(middle.index => slot) for slot in 1:pinned)
    second = sum(rows[slot] * onehot(dag(middle.index) => slot) for slot in 1:pinned)
    kept = sum(abs2, middle.weights[(pinned + 1):end])
    # At finite bias, states are measured against the reduced operators, as in `trace_norms`.
    left_scale, right_scale = pinned == 2 ? (1.0, 1.0) : (norm(weights * columns[1]), norm(rows[1])) ./ chain.damping
    middle.weights[(pinned + 1):end] ./= left_scale * right_scale
    chain.links[n + 1] = middle
    chain.tensors[n] = states === nothing ? first : first + (theta * dag(states)) / right_scale
    chain.tensors[n + 1] = states === nothing ? second : second + right_scale * states
    return total, kept, trace
end
