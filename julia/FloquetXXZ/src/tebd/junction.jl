"""
    Junction(gates; start, options...)

An [`OperatorChain`](@ref) whose `start` is two uniform halves, with gates only between the two fronts.
Its window is `:profile`, which is `⟨σᶻ⟩` scaled to start at 1 on the left and -1 on the right.
"""
struct Junction{T}
    chain::T
    start::Vector{Float64}
end

function Junction(gates::AbstractVector; start::AbstractVector, engine=OperatorChain, options...)
    left, right = first(start), last(start)
    if left == right || start != repeat([left, right]; inner=length(start) ÷ 2)
        throw(ArgumentError("start must be two different halves of equal length"))
    end
    return Junction(engine(gates; start, options...), Vector{Float64}(start))
end

itensors_junction(gates::AbstractVector; options...) = Junction(gates; engine=itensors_chain, options...)

"The first and last sites that differ from their halves, or else the two in the middle."
function fronts(junction::Junction)
    (; chain, start) = junction
    spins = measure(chain, :spins)
    half = length(start) ÷ 2
    floor = spin_floor(chain)
    moved(n) = n in (half, half + 1) || is_entangled(chain, n) || abs(spins[n] - start[n]) > floor
    return findfirst(moved, eachindex(start)), findlast(moved, eachindex(start))
end

function step!(junction::Junction)
    chain = junction.chain
    before = measure(junction, :profile)
    for layer in 0:1
        low, high = fronts(junction)
        apply_layer!(chain, layer, max(low - 1, 1), min(high, site_count(chain) - 1))
    end
    profile = measure(junction, :profile)
    return push!(truncation!(chain), :profile => profile, :leak => sum(profile - before))
end

function measure(junction::Junction, ::Val{:profile})
    left, right = first(junction.start), last(junction.start)
    return (2 .* measure(junction.chain, :spins) .- (left + right)) ./ (left - right)
end

window_names(::Junction) = (:profile,)
export_state(junction::Junction) = export_state(junction.chain)

"Continue from an exported state. A shorter run has stored a shorter chain, which is placed in the middle."
function restore_state!(junction::Junction, state::State)
    chain = restore_state!(junction.chain, state)
    while site_count(chain) < length(junction.start)
        widen!(chain, first(junction.start), last(junction.start))
    end
    return junction
end
