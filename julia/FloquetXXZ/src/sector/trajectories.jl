# A noisy chain as an average over pure states, each in one sector of fixed spin.
#
# From a bitstring, a batch follows the path without events once, and weighs it exactly. Its trajectories branch off at their first
# events, which are spread evenly over all that can happen first. So weak noise has a small statistical error.

# The error is statistical, so single precision is enough.
const TrajectoryVector = SectorVector{Float32}
# A long step could take the norm out of that precision's range, so it is restored after so many layers.
const RENORMALIZE_EVERY = 4

"The engine that averages trajectories. One of its steps takes a batch of them through the whole run."
mutable struct Trajectories
    layout::Layout
    quiet::LayerPrograms{Float32}  # a layer without events: its gates, and the factors `staying`
    bare::LayerPrograms{Float32}  # the gates alone
    start::Vector{Float64}
    rates::Matrix{Float64}  # each site's chances of lowering and of raising
    staying::Vector{NTuple{2,Float32}}  # for each site that does not jump, the factors on its 0 and on its 1
    chances::Matrix{Float64}  # [slot, layer]
    any_event::Vector{Float64}  # from `chance_of_any`
    start_tilts::Tilts
    observables::Vector{Symbol}
    steps::Int
    batch::Int
    trajectories::Int
    seed::Int
    lanes::Vector{Tuple{Meter,Vector{Vector{Float32}}}}  # each thread's own
    batches::Int  # so far
    ready::Vector{Readings}  # batches that have been computed, but not yet reported
end

function Trajectories(
    gates::Gates; start, offset, layers=2, layers_per_step=layers, rates, chances, start_tilts, steps, batch, trajectories, seed,
    observables, threads,
)
    schedule = Schedule(offset, layers, layers_per_step)
    sites = length(start)
    layout = Layout(sites, sites ÷ 2)
    staying = [sqrt.(1 .- rates[site, [2, 1]]) for site in 1:sites]
    # A common factor does not matter. Dividing it out leaves a 1 for the bits 00, which then need no work.
    relative = [factors / max(factors[1], 0.5) for factors in staying]
    damped_gates = Matrix{ComplexF64}[
        kron(relative[n], relative[n % sites + 1]) .* row[n] for row in by_row(schedule, gates) for n in eachindex(row)
    ]
    damped_ends = Matrix{ComplexF64}[Diagonal(relative[n]) for n in (1, sites)]
    quiet = LayerPrograms{Float32}(layout, damped_gates, damped_ends, sites, schedule)
    bare = LayerPrograms{Float32}(layout, gates, Gates(), sites, schedule)
    any_event = chance_of_any(chances, steps * layers_per_step)
    lanes = [(Meter(observables, sites), [buffer]) for buffer in thread_buffers(Float32, threads)]
    return Trajectories(
        layout, quiet, bare, start, rates, Tuple.(staying), chances, any_event, start_tilts, collect(keys(observables)),
        steps, batch, trajectories, seed, lanes, 0, Readings[],
    )
end

"Report the next batch. Each thread computes one batch, and the spare ones are kept for the next calls."
function step!(engine::Trajectories)
    if isempty(engine.ready)
        resize!(engine.ready, min(length(engine.lanes), cld(engine.trajectories, engine.batch) - engine.batches))
        each_in_lanes(length(engine.ready), length(engine.lanes)) do index, lane
            run = :found in engine.observables ? batch_of_shots : batch_of_means
            engine.ready[index] = run(engine, engine.batches + index - 1, engine.lanes[lane]...)
        end
    end
    engine.batches += 1
    return merge!(popfirst!(engine.ready), truncation_readings(0.0, 0))
end

export_state(engine::Trajectories) = State("batches" => [engine.batches])

function restore_state!(engine::Trajectories, state::State)
    engine.batches = state["batches"][1]
    return engine
end

"The layers of a whole run."
depth(engine::Trajectories) = engine.steps * engine.quiet.schedule.per_step
is_bitstring(engine::Trajectories) = all(z -> abs(z) == 1, engine.start)

"The plans of one batch. If `with_event`, each has an event, and their first events are spread evenly over the possible ones."
function draw_plans(engine::Trajectories, batch::Int; with_event::Bool)
    indices = (batch * engine.batch):(min((batch + 1) * engine.batch, engine.trajectories) - 1)
    return map(enumerate(indices)) do (stratum, index)
        key = trajectory_key(engine.seed, index)
        level = (stratum - 1 + uniform(key, 1)) / length(indices) * engine.any_event[end]
        first_slot = with_event ? searchsortedlast(engine.any_event, level) + 1 : 0
        draw_plan(key, engine.start, engine.chances, depth(engine), first_slot)
    end
end

"Sample one bitstring from the state for each uniform random number in `picks`."
function draw_strings(vector::TrajectoryVector, picks::Vector{Float64})
    # A pick first chooses the left half's string. What remains of it then chooses the right half's.
    lefts = first.(all_marginals(vector))
    edges = [0; cumsum(Float64.(reduce(vcat, lefts)))]
    ends = cumsum(length.(lefts))
    return map(picks * edges[end]) do target
        index = searchsortedlast(edges, target)
        k = searchsortedfirst(ends, index)
        block = vector.blocks[k]
        column = index - ends[k] + length(lefts[k])
        along = cumsum(Float64.(view(block.re, :, column) .^ 2 .+ view(block.im, :, column) .^ 2))
        row = searchsortedlast(along, (target - edges[index]) / (edges[index + 1] - edges[index]) * along[end]) + 1
        Bool[reverse(block.halves[1][column, :]); block.halves[2][row, :]]
    end
end

"Multiply each amplitude by every site's factor for the bit that it has there."
function scale!(vector::TrajectoryVector, factors::Vector{NTuple{2,Float32}})
    sides = split_sides(vector.layout, factors)
    for block in vector.blocks
        left, right = map(block.halves, sides) do bits, own
            products = ones(Float32, size(bits, 1))
            @inbounds for place in axes(bits, 2), string in axes(bits, 1)
                products[string] *= ifelse(bits[string, place], own[place][2], own[place][1])
            end
            products
        end
        block.re .*= right .* left'
        block.im .*= right .* left'
    end
end

"The part of a state that has the `old` bits on the marked `sites`, with the `new` bits in their place."
function after_jump(vector::TrajectoryVector, sites::Vector{Bool}, old::Vector{Bool}, new::Vector{Bool})
    layout = vector.layout
    places = map(findall, split_sides(layout, sites))
    before, after = (map(getindex, split_sides(layout, bits), places) for bits in (old, new))
    gains = map((a, b) -> sum(b) - sum(a), before, after)
    moved = zero_vector(Float32, layout, vector.ones + sum(gains))
    for (share, block) in zip(left_counts(layout, vector.ones), vector.blocks)
        columns, rows = map(strings_with, block.halves, places, before)
        (isempty(columns) || isempty(rows)) && continue
        target = block_with(moved, share + gains[1])
        to_columns, to_rows = map(strings_with, target.halves, places, after)
        target.re[to_rows, to_columns] = view(block.re, rows, columns)
        target.im[to_rows, to_columns] = view(block.im, rows, columns)
    end
    return moved
end

"The state after one layer's events. What a flip or a jump does is decided by one bitstring that is drawn from the state."
function after_events(engine::Trajectories, vector::TrajectoryVector, drawn::Vector{Float64})
    turned, flipped, jumps = effect_of(drawn, length(engine.start))
    factors = [(zero, turn ? -one : one) for ((zero, one), turn) in zip(engine.staying, turned)]
    if any(flipped) || any(<(1), jumps)
        old = only(draw_strings(vector, drawn[end:end]))
        lowering = engine.rates[:, 1]
        raising = engine.rates[:, 2]
        midway = old .⊻ flipped
        has_jumped = jumps .* max.(lowering, raising) .< ifelse.(midway, lowering, raising)
        is_measured = Vector{Bool}(flipped .| has_jumped)
        if any(is_measured)
            vector = after_jump(vector, is_measured, old, Vector{Bool}(midway .⊻ has_jumped))
        end
        fill!(view(factors, is_measured), (1.0f0, 1.0f0))
    end
    scale!(vector, factors)
    return vector
end

function divide_norm!(vector::TrajectoryVector, squared_norm::Real)
    for block in vector.blocks
        block.re ./= sqrt(squared_norm)
        block.im ./= sqrt(squared_norm)
    end
end

"""
Apply step number `step`, counted from 0, with a trajectory's `events`. The result has these fields:

- `vector`: the new state, which after a jump is not the one that was passed in
- `found`: the observables that were measured between the layers
- `spins` and `total`: the new state's `⟨σᶻ⟩` and squared norm
"""
function advance_trajectory!(engine::Trajectories, vector::TrajectoryVector, events::Dict{Int,Vector{Float64}}, step::Int, buffers)
    wants_midway = :midway_spins in engine.observables
    wants_gains = :gains in engine.observables
    first = step * engine.quiet.schedule.per_step
    layers = layers_from(engine.quiet.schedule, first)
    has_event = any(count -> haskey(events, first + count - 1), eachindex(layers))
    gains = Float64[]
    midway = Float64[]
    if wants_midway || wants_gains || has_event || length(layers) >= RENORMALIZE_EVERY
        for (count, layer) in enumerate(layers)
            if wants_midway && count > 1
                append!(midway, pure_spins(vector)[1])
            end
            drawn = get(events, first + count - 1, nothing)
            before = Float64[]
            if wants_gains
                # The gains are those of the gates alone, so even a layer without events applies its noise separately.
                drawn = something(drawn, fill(Inf, size(engine.chances, 1) + 1))
                before = pure_spins(vector)[1]
            end
            programs = drawn === nothing ? engine.quiet : engine.bare
            apply!(vector, programs.layers[layer + 1], buffers)
            wants_gains && append!(gains, pure_spins(vector)[1] - before)
            if drawn !== nothing
                vector = after_events(engine, vector, drawn)
            end
            if count % RENORMALIZE_EVERY == 0
                divide_norm!(vector, pure_spins(vector)[2])
            end
        end
    else
        apply!(vector, engine.quiet, layers, buffers)
    end
    found = Pair{Symbol,Array{Float64}}[]
    wants_gains && push!(found, :gains => reshape(gains, :, length(layers)))
    wants_midway && push!(found, :midway_spins => midway)
    spins, total = pure_spins(vector)
    if !(0.01 < total < 100)
        divide_norm!(vector, total)
        total = 1.0
    end
    return (; vector, found, spins, total)
end

"""
Run all `plans`, and call `visit(step, state, members)` after each step of each different state.

`members` are the plans that are in this state. The path without events counts as one more member, after the last plan.
"""
function visit_states(visit, engine::Trajectories, plans::Vector{Plan}, buffers)
    function branch(vector::TrajectoryVector, index::Int, from::Int)
        for step in from:(engine.steps - 1)
            state = advance_trajectory!(engine, vector, plans[index].events, step, buffers)
            visit(step + 1, state, [index])
            vector = state.vector
        end
    end
    if !is_bitstring(engine)  # each plan then has its own start
        for (index, plan) in enumerate(plans)
            branch(string_vector(Float32, engine.layout, plan.start), index, 0)
        end
        return
    end
    path = string_vector(Float32, engine.layout, plans[1].start)
    no_events = Dict{Int,Vector{Float64}}()
    first_steps = first_layer.(plans, depth(engine)) .÷ engine.quiet.schedule.per_step
    # Shots do not use the path itself. Under strong noise it has no weight, and may have no norm.
    path_counts = !(:found in engine.observables) && engine.any_event[end] != 1
    for step in 0:(engine.steps - 1)
        for index in findall(==(step), first_steps)
            branch(copy(path), index, step)
        end
        waiting = findall(>(step), first_steps)
        if isempty(waiting) && !path_counts
            return
        end
        visit(step + 1, advance_trajectory!(engine, path, no_events, step, buffers), [waiting; length(plans) + 1])
    end
end

"For each tilt of the start, the product of its weights for the prepared `bits`."
function start_factors(engine::Trajectories, bits::Vector{Bool})
    return [prod(site -> tilt[1 + bits[site], site], eachindex(bits)) for tilt in eachslice(engine.start_tilts; dims=3)]
end

"One batch's mean of each observable, with the step as a last axis."
function batch_of_means(engine::Trajectories, batch::Int, meter::Meter, buffers)
    # The plans share this weight, and the path without events has the rest.
    share = is_bitstring(engine) ? engine.any_event[end] : 1.0
    plans = draw_plans(engine, batch; with_event=is_bitstring(engine) && share > 0)
    weights = [fill(share / length(plans), length(plans)); 1 - share]
    sums = Readings()
    function add!(name::Symbol, step::Int, value::Array, weight)
        total = get!(() -> zeros(eltype(value), size(value)..., engine.steps), sums, name)::Array{eltype(value),ndims(value) + 1}
        selectdim(total, ndims(total), step) .+= weight .* value
    end
    visit_states(engine, plans, buffers) do step, state, members
        weight = sum(member -> weights[member], members)
        start = plans[min(members[1], end)].start
        add!(:spins, step, state.spins, weight)
        for (name, value) in state.found
            add!(name, step, value, weight)
        end
        for (name, value) in read_meter(meter, probability_blocks(state.vector))
            factors = name == :zz ? [1.0] : start_factors(engine, start)
            along_last_axis = reshape(factors, ntuple(_ -> 1, ndims(value) - 1)..., :)
            add!(name, step, value, along_last_axis * (weight / state.total))
        end
    end
    return sums
end

"One batch of independent shots: the bits that each has `:prepared` and `:found`, as `[site, shot]`."
function batch_of_shots(engine::Trajectories, batch::Int, ::Meter, buffers)
    plans = draw_plans(engine, batch; with_event=false)
    found = zeros(Int64, length(engine.start), length(plans))
    visit_states(engine, plans, buffers) do step, state, members
        step == engine.steps || return
        shots = filter(<=(length(plans)), members)
        strings = draw_strings(state.vector, Float64[plans[shot].last_pick for shot in shots])
        for (shot, string) in zip(shots, strings)
            found[:, shot] = string
        end
    end
    prepared = Int64[plan.start[site] for site in eachindex(engine.start), plan in plans]
    return Readings(:prepared => prepared, :found => found)
end
