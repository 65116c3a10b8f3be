"""
A row of operator tensors that layers of gates act on. Bond `n` is on the left of tensor `n`.

`amplitude` is the size of one spin's term, and all thresholds are relative to it. How finely a layer is truncated
depends on `largest_dropped`, the largest singular value that did not fit into χ in the layer before.
With `warm_rounds`, each bond starts its update from the states that it found one step ago.
"""
mutable struct Row
    symmetry::Symmetry
    chi::Int
    amplitude::Float64
    damping::Float64
    noisy::Bool
    exact_rank::Float64
    warm_rounds::WarmRounds
    workspaces::Vector{Workspace}
    tensors::Vector{Vector{Float64}}
    bonds::Vector{Bond}
    largest_dropped::Float64
    total::Float64  # the weight across bonds since the last report, and what was kept of it
    kept::Float64
end

function Row(
    symmetry::Symmetry; chi::Int, amplitude::Float64, damping::Float64, noisy::Bool, threads::Int,
    exact_rank::Float64=EXACT_UP_TO_RANK, warm_rounds::WarmRounds=NO_WARM_START,
)
    workspaces = [Workspace(symmetry) for _ in 1:clamp(threads, 1, Threads.nthreads())]
    tensors = Vector{Float64}[]
    bonds = [trivial_bond(symmetry)]
    return Row(symmetry, chi, amplitude, damping, noisy, exact_rank, warm_rounds, workspaces, tensors, bonds, 0.0, 0.0, 0.0)
end

site_view!(row::Row, n::Int, starts::Vector{Int}=row.workspaces[1].first_starts) =
    site_view!(row.tensors[n], starts, row.symmetry, row.bonds[n].dims, row.bonds[n + 1].dims)

"Add a site that no gate has touched, by `push!` or `pushfirst!`."
function add_site!(row::Row, z::Float64, add!::Function=push!)
    add!(row.tensors, fresh_site(row.symmetry, z))
    add!(row.bonds, trivial_bond(row.symmetry))
    return nothing
end

function z_term(row::Row, n::Int)
    site = site_view!(row, n)
    return site.data[z_entry(site, row.symmetry)]
end

"The profile of the tensors `from` this one on, in units of the row's amplitude."
z_terms(row::Row, from::Int) = Float64[z_term(row, n) / row.amplitude for n in from:length(row.tensors)]

"The weight below which a state is dropped even if chi has room. This lets bonds shrink toward a front, and ends the light cone there."
weight_floor(row::Row) = max(ROUNDING_FLOOR * row.amplitude, FLOOR_PER_CUTOFF * row.largest_dropped)

"Update the pairs that start on `firsts`. Pair `n` has gate `n`, or the last. Returns the factor on the trace."
function apply_layer!(row::Row, gates::Vector{Vector{ChannelGate}}, firsts::StepRange{Int,Int})
    floor = weight_floor(row)
    exact_rank = row.largest_dropped < EXACT_BELOW_CUTOFF * row.amplitude ? row.exact_rank : 0.0
    truncations = Vector{Truncation}(undef, length(firsts))
    each_in_lanes(length(firsts), length(row.workspaces)) do index, lane
        n = firsts[index]
        truncations[index] = update_bond!(
            row.workspaces[lane], row.symmetry, gates[min(n, end)], row.tensors[n], row.tensors[n + 1],
            row.bonds[n], row.bonds[n + 1], row.bonds[n + 2], row.chi, floor, exact_rank, row.damping;
            warm_rounds=row.warm_rounds,
        )
    end
    layer = foldl(combined, truncations; init=NO_TRUNCATION)
    row.total += layer.total_weight
    row.kept += layer.kept_weight
    cutoff = isempty(truncations) ? row.largest_dropped : layer.cutoff
    row.largest_dropped = row.noisy ? noisy_cutoff(cutoff, row.largest_dropped, row.amplitude) : cutoff
    return layer.trace
end

"Make bond state 0 the trace again on `count` sites, outwards from a counting gate's own site `first`."
function restore_traces!(row::Row, first::Int, count::Int; rightwards::Bool)
    excess = ComplexF64[]
    for k in 0:(count - 1)
        excess = restore_trace!(site_view!(row, rightwards ? first + k : first - k), row.symmetry, excess; rightwards)
    end
end

"The readings of the truncation since the last call. The bond dimension is that of the bonds `from` this one on."
function truncation!(row::Row, from::Int)
    discarded = discarded_share(row.total, row.kept, row.amplitude)
    largest = 1
    for n in from:length(row.bonds)
        largest = max(largest, state_count(row.symmetry, row.bonds[n]))
    end
    row.total = row.kept = 0.0
    return truncation_readings(discarded, largest)
end

function export_row(row::Row, from::Int)
    state = export_sites(row.tensors[from:end], row.bonds[from:end], row.largest_dropped)
    return row.warm_rounds.most > 0 ? with_memories(state, row.bonds[from:(end - 1)]) : state
end

function restore_row!(row::Row, state::State, from::Int, last::Bond=trivial_bond(row.symmetry))
    bonds = stored_bonds(state)
    restore_memories!(bonds, row.symmetry, state)
    push!(bonds, last)
    append!(resize!(row.tensors, from - 1), stored_sites(state, row.symmetry, bonds))
    append!(resize!(row.bonds, from - 1), bonds)
    row.largest_dropped = state["cut"][1]
    return row
end
