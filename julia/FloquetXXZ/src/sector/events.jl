# The random events of a trajectory. They are drawn before it runs. Python's `events.py` draws the same numbers.
#
# Each layer has a *slot* for each bond's gate error, each site's σᶻ error, and each site's chance to jump. A slot's number is a uniform
# random number divided by the slot's chance. So it is under 1 where the event happens, and is then uniform again.

const GOLDEN = 0x9e3779b97f4a7c15

"The mixing function of SplitMix64, by Steele, Lea and Flood. With it, any random number can be computed without those before it."
function scrambled(word::UInt64)
    word = (word ⊻ word >> 30) * 0xbf58476d1ce4e5b9
    word = (word ⊻ word >> 27) * 0x94d049bb133111eb
    return word ⊻ word >> 31
end

trajectory_key(seed::Int, trajectory::Int) = scrambled(scrambled(UInt64(seed) + GOLDEN) + UInt64(trajectory))
uniform(key::UInt64, index::Int) = (scrambled(key + GOLDEN * UInt64(index)) >> 11) * 2.0^-53

"The probability of an event up to each slot of a whole run, which has `depth` layers."
chance_of_any(chances::Matrix{Float64}, depth::Int) = -expm1.(cumsum(vec(log1p.(-chances)[:, mod1.(1:depth, size(chances, 2))])))

"One trajectory's random draws."
struct Plan
    start::Vector{Bool}
    # For each layer that has an event, counted from 0: the number of each slot, and last a uniform number that picks a bitstring.
    events::Dict{Int,Vector{Float64}}
    last_pick::Float64  # picks the bitstring that a shot reads
end

"The layer of its first event, or the run's `depth` if it has none."
first_layer(plan::Plan, depth::Int) = minimum(keys(plan.events); init=depth)

"Draw one trajectory's start and events from its `key`. If `first` is not 0, the first event is forced into that slot."
function draw_plan(key::UInt64, start::Vector{Float64}, chances::Matrix{Float64}, depth::Int, first::Int)
    sites = length(start)
    slots = size(chances, 1)
    events = Dict{Int,Vector{Float64}}()
    scaled = zeros(slots)
    for layer in 0:(depth - 1)
        for slot in 1:slots
            index = layer * slots + slot
            number = uniform(key, 2 + sites + depth + index)
            if index < first
                scaled[slot] = Inf
            elseif index == first
                scaled[slot] = number
            else
                scaled[slot] = number / chances[slot, 1 + layer % size(chances, 2)]
            end
        end
        if any(<(1), scaled)
            events[layer] = [scaled; uniform(key, 3 + sites + layer)]
        end
    end
    bits = Bool[uniform(key, 2 + site) < (1 - start[site]) / 2 for site in 1:sites]
    return Plan(bits, events, uniform(key, 2))
end

"What one layer's events do: which sites get a σᶻ error, which a gate error flips, and the number in each site's slot for a jump."
function effect_of(drawn::Vector{Float64}, sites::Int)
    bonds = length(drawn) - 1 - 2sites
    turned = Bool[drawn[bonds + site] < 1 for site in 1:sites]
    flipped = zeros(Bool, sites)
    for bond in 1:bonds
        drawn[bond] < 1 || continue
        # One of the 15 pairs of Paulis other than the identity.
        paulis = divrem(1 + floor(Int, 15drawn[bond]), 4)
        for (site, pauli) in zip((bond, bond % sites + 1), paulis)
            turned[site] ⊻= pauli == 3
            flipped[site] = pauli in (1, 2)
        end
    end
    return turned, flipped, drawn[(bonds + sites + 1):(end - 1)]
end
