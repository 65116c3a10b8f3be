# A bond state's charge is the number of up spins to its right, and states are sorted by charge. A
# down spin keeps the charge and an up spin lowers it, so one matrix holds both of a site's slices.

struct PureBond
    charges::Vector{Int}
    weights::Vector{Float64}
end

"""
    PureChain(gates; start, offset=0, layers=2, layers_per_step=layers, chi=128, cut=0, threads)

An open chain that starts from `⟨σᶻ⟩ = ±1` on each site, as an MPS that conserves spin. Step it with
[`advance!`](@ref), whose window is the profile, or with `cut` the probability of 0, 1, … up spins right
of that site. [`measure`](@ref) takes `:spins`, `:ups_beyond_cut`, `:zz` and `:entropy`. The layers are as
for [`OperatorChain`](@ref).
"""
mutable struct PureChain
    gates::Vector{Gates}  # by the schedule's row, and by bond
    schedule::Schedule
    chi::Int
    threads::Int
    tensors::Vector{Matrix{ComplexF64}}
    bonds::Vector{PureBond}
    largest_dropped::Float64
    cut::Int
end

function PureChain(
    gates::AbstractVector; start::AbstractVector, offset::Integer=0, layers::Integer=2, layers_per_step::Integer=layers,
    chi::Integer=128, cut::Integer=0, threads::Integer=Threads.nthreads(),
)
    schedule = Schedule(offset, layers, layers_per_step)
    rows = by_row(schedule, check_chain(gates, start, schedule))
    ups_beyond = [reverse(cumsum(reverse(start .> 0))); 0]
    tensors = [ones(ComplexF64, 1, 1) for _ in start]
    bonds = [PureBond([charge], [1.0]) for charge in ups_beyond]
    return PureChain(rows, schedule, chi, threads, tensors, bonds, 0.0, cut)
end

"The states of a bond whose charges lie from `low` to `high`."
states_of(bond::PureBond, low::Int, high::Int) = searchsortedfirst(bond.charges, low):searchsortedlast(bond.charges, high)

"""
The pair of sites `n` and `n + 1` after its gate, as one block for each middle charge `q`.

The rows are the left states of charge `q`, where the first spin is down, and then those of `q + 1`, where it is up.
The columns are the right states of charge `q - 1`, where the second spin is up, and then those of `q`.
"""
function pure_blocks(chain::PureChain, gate::Matrix{ComplexF64}, n::Int, charges::UnitRange{Int})
    left = chain.bonds[n]
    middle = chain.bonds[n + 1]
    right = chain.bonds[n + 2]
    blocks = Matrix{ComplexF64}[]
    for q in charges
        inner = states_of(middle, q, q)
        first = chain.tensors[n][states_of(left, q, q + 1), inner]
        second = chain.tensors[n + 1][inner, states_of(right, q - 1, q)]
        push!(blocks, first * second)
    end
    for (k, q) in enumerate(charges)
        block = blocks[k]
        downs = length(states_of(left, q, q))
        ups = length(states_of(right, q - 1, q - 1))
        for j in (ups + 1):size(block, 2)
            for i in 1:downs
                block[i, j] *= gate[4, 4]
            end
            # The gate mixes ↑↓ in this block with ↓↑ in the next one.
            for i in (downs + 1):size(block, 1)
                up_down = block[i, j]
                down_up = blocks[k + 1][i - downs, j - ups]
                block[i, j] = gate[2, 2] * up_down + gate[2, 3] * down_up
                blocks[k + 1][i - downs, j - ups] = gate[3, 2] * up_down + gate[3, 3] * down_up
            end
        end
    end
    return blocks
end

"The Hastings update of sites `n` and `n + 1`. Returns the share discarded and the cutoff."
function update_pure_bond!(chain::PureChain, gate::Matrix{ComplexF64}, n::Int, floor::Float64)
    left, right = chain.bonds[n], chain.bonds[n + 2]
    charges = max(left.charges[1] - 1, right.charges[1]):min(left.charges[end], right.charges[end] + 1)
    blocks = pure_blocks(chain, gate, n, charges)
    values = Vector{Float64}[]
    bases = Matrix{ComplexF64}[]
    for (block, q) in zip(blocks, charges)
        weighted = left.weights[states_of(left, q, q + 1)] .* block
        if norm(weighted) <= floor
            # The outermost charges are mostly too light to keep a state, and then need no SVD.
            S = [norm(weighted)]
            rows = weighted
        else
            _, S, rows = robust_svd(weighted)
        end
        push!(values, S)
        push!(bases, rows)
    end
    ranked = sort!(reduce(vcat, values); rev=true)
    cutoff = length(ranked) > chain.chi ? ranked[chain.chi + 1] : 0.0
    counts = Int[count(>(max(cutoff, floor)), S) for S in values]
    sum(counts) > 0 || throw(BREAKDOWN)
    kept_norm = norm(ranked[1:sum(counts)])
    middle = PureBond(Int[], Float64[])
    first = zeros(ComplexF64, length(left.charges), sum(counts))
    second = zeros(ComplexF64, sum(counts), length(right.charges))
    for (k, q) in enumerate(charges)
        counts[k] == 0 && continue
        states = length(middle.charges) .+ (1:counts[k])
        rows = bases[k][1:counts[k], :]
        first[states_of(left, q, q + 1), states] = blocks[k] * rows' / kept_norm
        second[states, states_of(right, q - 1, q)] = rows
        append!(middle.charges, fill(q, counts[k]))
        append!(middle.weights, values[k][1:counts[k]] / kept_norm)
    end
    chain.tensors[n] = first
    chain.bonds[n + 1] = middle
    chain.tensors[n + 1] = second
    return 1 - (kept_norm / norm(ranked))^2, cutoff
end

"Update the pairs that start on `firsts`. Pair `n` has gate `n`, or the last. Returns the weight discarded."
function apply_layer!(chain::PureChain, firsts::StepRange{Int,Int}, gates::Gates=chain.gates[1])
    floor = max(ROUNDING_FLOOR, FLOOR_PER_CUTOFF * chain.largest_dropped)
    shares = zeros(length(firsts))
    cutoffs = zeros(length(firsts))
    each_in_lanes(length(firsts), chain.threads) do index, _
        shares[index], cutoffs[index] = update_pure_bond!(chain, gates[min(firsts[index], end)], firsts[index], floor)
    end
    if !isempty(cutoffs)
        chain.largest_dropped = maximum(cutoffs)
    end
    return sum(shares)
end

function step!(chain::PureChain)
    discarded = 0.0
    midway = Float64[]
    for (count, layer) in enumerate(next_layers!(chain.schedule))
        count > 1 && append!(midway, measure(chain, Val(:spins)))
        discarded += apply_layer!(chain, layer_bonds(length(chain.tensors), chain.schedule, layer), chain.gates[row_of(layer)])
    end
    return truncation_readings(max(discarded, 0.0), maximum(bond -> length(bond.charges), chain.bonds), :midway_spins => midway)
end

function measure(chain::PureChain, ::Val{:spins})
    # A site's chance to be up is the difference of its bonds' mean charges. That conserves spin whatever was truncated.
    ups_beyond = Float64[dot(bond.charges, bond.weights .^ 2) for bond in chain.bonds]
    return -2 .* diff(ups_beyond) .- 1
end

function measure(chain::PureChain, ::Val{:ups_beyond_cut}; cut::Int=chain.cut)
    counts = zeros(length(chain.bonds) - cut)
    bond = chain.bonds[cut + 1]
    for (charge, weight) in zip(bond.charges, bond.weights)
        counts[charge + 1] += weight^2
    end
    return counts
end

function measure(chain::PureChain, ::Val{:zz})
    sites = length(chain.tensors)
    bonds = chain.bonds
    correlations = zeros(sites, sites)
    # For each charge on a bond, a list of density matrices: first with no σᶻ, and then with a σᶻ on each earlier site.
    opened = Dict(bonds[1].charges[1] => [ones(ComplexF64, 1, 1)])
    for site in 1:sites
        carried = empty(opened)
        for (charge, densities) in opened, (spin, onward) in ((-1, charge), (1, charge - 1))
            block = chain.tensors[site][states_of(bonds[site], charge, charge), states_of(bonds[site + 1], onward, onward)]
            isempty(block) && continue
            moved = [block' * (density * block) for density in densities]
            correlations[1:(site - 1), site] .+= spin .* real.(tr.(moved[2:end]))
            push!(moved, spin * moved[1])
            carried[onward] = haskey(carried, onward) ? carried[onward] + moved : moved
        end
        total = sum(densities -> real(tr(densities[1])), values(carried))
        correlations[:, site] ./= total
        opened = Dict(charge => densities / total for (charge, densities) in carried)
    end
    return correlations + correlations' + I
end

entropy_of(weights::Vector{Float64}) = -sum(weight -> weight > 0 ? weight * log(weight) : 0.0, weights)
measure(chain::PureChain, ::Val{:entropy}) = Float64[entropy_of(bond.weights .^ 2) for bond in chain.bonds[2:(end - 1)]]

window_names(chain::PureChain) = chain.cut > 0 ? (:ups_beyond_cut,) : (:spins,)

export_state(chain::PureChain) = with_position(export_pure(chain.tensors, chain.bonds, chain.largest_dropped), chain.schedule)

function export_pure(tensors::Vector{Matrix{ComplexF64}}, bonds::Vector{PureBond}, cutoff::Float64)
    sizes = Int64[]
    charges = Int64[]
    weights = Float64[]
    entries = ComplexF64[]
    for bond in bonds
        push!(sizes, length(bond.charges))
        append!(charges, bond.charges)
        append!(weights, bond.weights)
    end
    foreach(tensor -> append!(entries, permutedims(tensor)), tensors)
    return State("sizes" => sizes, "charges" => charges, "weights" => weights, "tensors" => as_floats(entries), "cut" => [cutoff])
end

function restore_state!(chain::PureChain, state::State)
    restore_position!(chain.schedule, state)
    return restore_pure!(chain, state, state["sizes"][1:(end - 1)], state["sizes"][2:end])
end

"The reverse of `export_pure`, for tensors of these shapes."
function restore_pure!(chain::PureChain, state::State, rows::Vector{Int64}, columns::Vector{Int64})
    entries = ArrayReader{ComplexF64}(as_complex(state["tensors"]), 0)
    charges = ArrayReader{Int64}(state["charges"], 0)
    weights = ArrayReader{Float64}(state["weights"], 0)
    chain.bonds = [PureBond(read_next!(charges, size), read_next!(weights, size)) for size in state["sizes"]::Vector{Int64}]
    chain.tensors = [permutedims(reshape(read_next!(entries, down * across), across, down)) for (down, across) in zip(rows, columns)]
    chain.largest_dropped = state["cut"][1]
    return chain
end
