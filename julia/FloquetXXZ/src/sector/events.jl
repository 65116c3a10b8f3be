# The random events of a trajectory. `events.py` describes them, and draws the same numbers.

const GOLDEN = 0x9e3779b97f4a7c15

function scrambled(word::UInt64)
    word = (word ⊻ word >> 30) * 0xbf58476d1ce4e5b9
    word = (word ⊻ word >> 27) * 0x94d049bb133111eb
    return word ⊻ word >> 31
end

trajectory_key(seed::Int, trajectory::Int) = scrambled(scrambled(UInt64(seed) + GOLDEN) + UInt64(trajectory))
uniform(key::UInt64, index::Int) = (scrambled(key + GOLDEN * UInt64(index)) >> 11) * 2.0^-53

"The probability of an event up to each slot of a whole run, which has `depth` layers."
chance_of_any(chances::Matrix{Float64}, depth::Int) = -expm1.(cumsum(vec(log1p.(-chances)[:, mod1.(1:depth, size(chances, 2))])))

"One trajectory's draws. `events` has, by layer from 0, each slot's number and then the one that picks a string."
struct Plan
    start::Vector{Bool}
    events::Dict{Int,Vector{Float64}}
    last_pick::Float64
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
            scaled[slot] = index < first ? Inf : index == first ? number : number / chances[slot, 1 + layer % size(chances, 2)]
        end
        any(<(1), scaled) && (events[layer] = [scaled; uniform(key, 3 + sites + layer)])
    end
    return Plan(Bool[uniform(key, 2 + site) < (1 - start[site]) / 2 for site in 1:sites], events, uniform(key, 2))
end

"The sites with a σᶻ error, those that a gate error flips, and each site's slot for a jump."
function effect_of(drawn::Vector{Float64}, sites::Int)
    bonds = length(drawn) - 1 - 2sites
    turned = Bool[drawn[bonds + site] < 1 for site in 1:sites]
    flipped = zeros(Bool, sites)
    for bond in 1:bonds
        drawn[bond] < 1 || continue
        for (site, pauli) in zip((bond, bond % sites + 1), divrem(1 + floor(Int, 15drawn[bond]), 4))
            turned[site] ⊻= pauli == 3
            flipped[site] = pauli in (1, 2)
        end
    end
    return turned, flipped, drawn[(bonds + sites + 1):(end - 1)]
end
