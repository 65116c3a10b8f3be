# A noisy chain as an average over pure states. `trajectory_engine.py` describes the method.

const Single = SectorVector{Float32}
const RENORMALIZE_EVERY = 4

"The engine that averages trajectories. One of its steps takes a batch of them through the whole run."
mutable struct Trajectories
    layout::Layout
    quiet::Steps{Float32}
    bare::Steps{Float32}
    start::Vector{Float64}
    rates::Matrix{Float64}
    staying::Vector{NTuple{2,Float32}}  # what it does to 0 and to 1 that a site did not jump
    chances::Matrix{Float64}
    any_event::Vector{Float64}
    start_tilts::Tilts
    observables::Vector{Symbol}
    steps::Int
    batch::Int
    trajectories::Int
    seed::Int
    lanes::Vector{Tuple{Meter,Vector{Vector{Float32}}}}  # each thread's own
    batches::Int  # so far
    ready::Vector{Readings}
end

function Trajectories(
    gates::Gates; start, offset, layers=2, layers_per_step=layers, rates, chances, start_tilts, steps, batch, trajectories, seed,
    observables, threads,
)
    schedule = Schedule(offset, layers, layers_per_step)
    sites = length(start)
    layout = Layout(length(start), length(start) ÷ 2)
    staying = [sqrt.(1 .- rates[site, [2, 1]]) for site in 1:sites]
    # A common factor does not matter, and with a 1 for 00 there is less to do.
    relative = [factors / max(factors[1], 0.5) for factors in staying]
    damped = Matrix{ComplexF64}[kron(relative[n], relative[n % sites + 1]) .* row[n] for row in by_row(schedule, gates) for n in eachindex(row)]
    quiet = Steps{Float32}(layout, damped, Matrix{ComplexF64}[Diagonal(relative[n]) for n in (1, sites)], sites, schedule)
    lanes = [(Meter(observables, sites), [buffer]) for buffer in thread_buffers(Float32, threads)]
    return Trajectories(
        layout, quiet, Steps{Float32}(layout, gates, Gates(), sites, schedule), start, rates, Tuple.(staying), chances,
        chance_of_any(chances, steps * layers_per_step), start_tilts, collect(keys(observables)), steps, batch, trajectories, seed, lanes, 0, Readings[],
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
restore_state!(engine::Trajectories, state::State) = (engine.batches = state["batches"][1]; engine)

"The layers of a whole run."
depth(engine::Trajectories) = engine.steps * engine.quiet.schedule.per_step
is_bitstring(engine::Trajectories) = all(z -> abs(z) == 1, engine.start)

function draw_plans(engine::Trajectories, batch::Int, with_event::Bool)
    indices = (batch * engine.batch):(min((batch + 1) * engine.batch, engine.trajectories) - 1)
    return map(enumerate(indices)) do (stratum, index)
        key = trajectory_key(engine.seed, index)
        level = (stratum - 1 + uniform(key, 1)) / length(indices) * engine.any_event[end]
        draw_plan(key, engine.start, engine.chances, depth(engine), with_event ? searchsortedlast(engine.any_event, level) + 1 : 0)
    end
end

"Sample one bitstring from the state for each uniform random number in `picks`."
function draw_strings(vector::Single, picks::Vector{Float64})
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
function scale!(vector::Single, factors::Vector{NTuple{2,Float32}})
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

"The part that has the `old` bits on these `sites`, with the `new` ones in their place."
function jumped(vector::Single, sites::Vector{Bool}, old::Vector{Bool}, new::Vector{Bool})
    layout = vector.layout
    places = map(findall, split_sides(layout, sites))
    before, after = (map(getindex, split_sides(layout, bits), places) for bits in (old, new))
    gains = map((a, b) -> sum(b) - sum(a), before, after)
    moved = zero_vector(Float32, layout, vector.ones + sum(gains))
    for (share, block) in zip(shares(layout, vector.ones), vector.blocks)
        columns, rows = map(having, block.halves, places, before)
        (isempty(columns) || isempty(rows)) && continue
        target = block_with(moved, share + gains[1])
        to_columns, to_rows = map(having, target.halves, places, after)
        target.re[to_rows, to_columns], target.im[to_rows, to_columns] = view(block.re, rows, columns), view(block.im, rows, columns)
    end
    return moved
end

function after_events(engine::Trajectories, vector::Single, drawn::Vector{Float64})
    turned, flipped, jumps = effect_of(drawn, length(engine.start))
    factors = [(zero, turn ? -one : one) for ((zero, one), turn) in zip(engine.staying, turned)]
    if any(flipped) || any(<(1), jumps)
        old = only(draw_strings(vector, drawn[end:end]))
        lowering = engine.rates[:, 1]
        raising = engine.rates[:, 2]
        midway = old .⊻ flipped
        has_jumped = jumps .* max.(lowering, raising) .< ifelse.(midway, lowering, raising)
        found = Vector{Bool}(flipped .| has_jumped)
        any(found) && (vector = jumped(vector, found, old, Vector{Bool}(midway .⊻ has_jumped)))
        fill!(view(factors, found), (1.0f0, 1.0f0))
    end
    scale!(vector, factors)
    return vector
end

divide_norm!(vector::Single, squared::Real) = foreach(block -> (block.re ./= sqrt(squared); block.im ./= sqrt(squared)), vector.blocks)

"The state after a step, what was `found` on the way, and its `⟨σᶻ⟩` and squared norm."
function advanced(engine::Trajectories, vector::Single, events::Dict{Int,Vector{Float64}}, step::Int, buffers)
    wants_midway = :midway_spins in engine.observables
    wants_gains = :gains in engine.observables
    found = Pair{Symbol,Array{Float64}}[]
    first = step * engine.quiet.schedule.per_step
    layers = layers_from(engine.quiet.schedule, first)
    gains = Float64[]
    midway = Float64[]
    if length(layers) < RENORMALIZE_EVERY && !(wants_midway || wants_gains || any(count -> haskey(events, first + count - 1), eachindex(layers)))
        apply!(vector, engine.quiet, layers, buffers)
    else
        for (count, layer) in enumerate(layers)
            wants_midway && count > 1 && append!(midway, pure_spins(vector)[1])
            drawn = get(events, first + count - 1, wants_gains ? fill(Inf, size(engine.chances, 1) + 1) : nothing)
            before = wants_gains ? pure_spins(vector)[1] : Float64[]
            apply!(vector, (drawn === nothing ? engine.quiet : engine.bare).layers[layer + 1], buffers)
            wants_gains && append!(gains, pure_spins(vector)[1] - before)
            drawn === nothing || (vector = after_events(engine, vector, drawn))
            # A long step could otherwise take the norm out of single precision's range.
            count % RENORMALIZE_EVERY == 0 && divide_norm!(vector, pure_spins(vector)[2])
        end
    end
    wants_gains && push!(found, :gains => reshape(gains, :, length(layers)))
    wants_midway && push!(found, :midway_spins => midway)
    spins, total = pure_spins(vector)
    0.01 < total < 100 && return (; vector, found, spins, total)
    divide_norm!(vector, total)
    return (; vector, found, spins, total=1.0)
end

"Call `visit(step, state, members)` for each state. The path without events is the member after the last plan."
function walk(visit, engine::Trajectories, plans::Vector{Plan}, buffers)
    function branch(vector::Single, index::Int, from::Int)
        for step in from:(engine.steps - 1)
            state = advanced(engine, vector, plans[index].events, step, buffers)
            visit(step + 1, state, [index])
            vector = state.vector
        end
    end
    is_bitstring(engine) || return foreach(k -> branch(string_vector(Float32, engine.layout, plans[k].start), k, 0), eachindex(plans))
    path = string_vector(Float32, engine.layout, plans[1].start)
    firsts = first_layer.(plans, depth(engine)) .÷ engine.quiet.schedule.per_step
    for step in 0:(engine.steps - 1)
        foreach(index -> branch(copy(path), index, step), findall(==(step), firsts))
        waiting = findall(>(step), firsts)
        # Under strong noise the path has no weight, and may have no norm.
        isempty(waiting) && (:found in engine.observables || engine.any_event[end] == 1) && return
        visit(step + 1, advanced(engine, path, Dict{Int,Vector{Float64}}(), step, buffers), [waiting; length(plans) + 1])
    end
end

function batch_of_means(engine::Trajectories, batch::Int, meter::Meter, buffers)
    share = is_bitstring(engine) ? engine.any_event[end] : 1.0
    plans = draw_plans(engine, batch, is_bitstring(engine) && share > 0)
    sums = Readings()
    weights = [fill(share / length(plans), length(plans)); 1 - share]
    function add!(name::Symbol, step::Int, value::Array, weight)
        total = get!(() -> zeros(eltype(value), size(value)..., engine.steps), sums, name)::Array{eltype(value),ndims(value) + 1}
        selectdim(total, ndims(total), step) .+= weight .* value
    end
    walk(engine, plans, buffers) do step, state, members
        weight = sum(k -> weights[k], members)
        start = plans[min(members[1], end)].start
        add!(:spins, step, state.spins, weight)
        foreach(((name, value),) -> add!(name, step, value, weight), state.found)
        for (name, value) in read_meter(meter, parts_of(state.vector))
            factors = name == :zz ? [1.0] : [prod(site -> tilt[1 + start[site], site], eachindex(start)) for tilt in eachslice(engine.start_tilts; dims=3)]
            add!(name, step, value, reshape(factors, ntuple(_ -> 1, ndims(value) - 1)..., :) * (weight / state.total))
        end
    end
    return sums
end

function batch_of_shots(engine::Trajectories, batch::Int, ::Meter, buffers)
    plans = draw_plans(engine, batch, false)
    found = zeros(Int64, length(engine.start), length(plans))
    walk(engine, plans, buffers) do step, state, members
        step == engine.steps || return
        shots = filter(<=(length(plans)), members)
        foreach((shot, string) -> found[:, shot] = string, shots, draw_strings(state.vector, Float64[plans[k].last_pick for k in shots]))
    end
    return Readings(:prepared => Int64[plan.start[site] for site in eachindex(engine.start), plan in plans], :found => found)
end
