# What every engine offers. Each defines `step!`, `export_state`, `restore_state!` and `window_names`,
# and a method of `measure` for each observable that `step!` does not report on the way.

"What is known after one step, by name."
const Readings = Dict{Symbol,Any}

"What to measure, each with the keywords of its `measure`."
const Observables = Dict{Symbol,Dict{Symbol,Any}}

truncation_readings(discarded::Float64, largest::Int, more::Pair...) =
    Readings(:discarded_weight => discarded, :bond_dimension => largest, more...)

"The share of the `total` weight that was not `kept`. A total that is smaller than one spin's weight counts as that much."
function discarded_share(total::Float64, kept::Float64, amplitude::Float64)
    isfinite(total) || throw(BREAKDOWN)
    return max(total - kept, 0.0) / max(total, amplitude^2)
end

"Apply one step, and return its `Readings`."
function step! end

"""
    measure(engine, name; arguments...)

An observable of the engine's present state, such as `:spins`. Each engine's docstring lists its own.
"""
measure(engine, name::Symbol; arguments...) = measure(engine, Val(name); arguments...)
measure(engine, ::Val{name}) where {name} = throw(ArgumentError("a $(nameof(typeof(engine))) cannot measure $name"))

"One step, with these observables."
function step_and_measure!(engine, observables::Observables)
    readings = step!(engine)::Readings
    for (name, arguments) in observables
        if !haskey(readings, name)
            readings[name] = measure(engine, name; arguments...)
        end
    end
    return readings
end

"""
What [`advance!`](@ref) returns: the engine's main result as a `window`, the share of the weight across
bonds that was discarded, the largest bond dimension, and the magnetization created or lost.
"""
struct StepReport
    window::Vector{Float64}
    discarded_weight::Float64
    bond_dimension::Int
    leak::Float64
end

"The observables that stand end to end in an engine's `window`."
function window_names end

flat(value::Complex) = [real(value), imag(value)]
flat(value::Real) = [Float64(value)]
flat(values::Vector{Float64}) = values

"""
    advance!(engine)

Apply both layers of one step, and return a [`StepReport`](@ref).
"""
function advance!(engine)
    observables = Observables(name => Dict() for name in window_names(engine))
    readings = with_serial_blas(() -> step_and_measure!(engine, observables))
    window = reduce(vcat, [flat(readings[name]) for name in window_names(engine)])
    return StepReport(window, readings[:discarded_weight], readings[:bond_dimension], get(readings, :leak, 0.0))
end
