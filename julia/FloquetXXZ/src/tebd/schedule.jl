"""
Which of a chain's layers each step applies: the next `per_step`, going round the list of `layers`.

Layers are counted from 0, and alternate between the odd and the even bonds. So two successive layers
together have one gate on each bond, and make one *row* of the list of gates.
"""
mutable struct Schedule
    const offset::Int
    const layers::Int
    const per_step::Int
    position::Int  # the next layer
end

function Schedule(offset::Integer, layers::Integer, per_step::Integer)
    offset in (0, 1) || throw(ArgumentError("offset must be 0 or 1"))
    min(layers, per_step) >= 1 || throw(ArgumentError("layers and layers_per_step must be at least 1"))
    return Schedule(offset, layers, per_step, 0)
end

row_count(schedule::Schedule) = cld(schedule.layers, 2)
row_of(layer::Int) = layer ÷ 2 + 1
bond_count(schedule::Schedule, gates::AbstractVector) = length(gates) ÷ row_count(schedule)

"A list with an entry for each gate, split into its rows."
function by_row(schedule::Schedule, gates::Vector{T}) where {T}
    bonds = bond_count(schedule, gates)
    return Vector{T}[gates[((row - 1) * bonds + 1):(row * bonds)] for row in 1:row_count(schedule)]
end

"The left sites of a layer's gates."
layer_bonds(sites::Int, schedule::Schedule, layer::Int) = (1 + (schedule.offset + layer) % 2):2:(sites - 1)

"The layers of the step that begins with the run's layer number `first`."
layers_from(schedule::Schedule, first::Int) = Int[(first + count) % schedule.layers for count in 0:(schedule.per_step - 1)]

function next_layers!(schedule::Schedule)
    layers = layers_from(schedule, schedule.position)
    schedule.position = (schedule.position + schedule.per_step) % schedule.layers
    return layers
end

"Add the place in the list to an engine's state, unless every step begins at the list's start."
function with_position(state::State, schedule::Schedule)
    if schedule.per_step % schedule.layers != 0
        state["position"] = [schedule.position]
    end
    return state
end

function restore_position!(schedule::Schedule, state::State)
    schedule.position = haskey(state, "position") ? state["position"][1] : 0
    return nothing
end
