# The calls that Python may make. A request names one of them and carries only data.

const ENGINES = Dict{Int,Any}()
const OBSERVED = Dict{Int,Observables}()
const LAST_HANDLE = Ref(0)

scalar(request::State, name::String) = first(request[name])
ratio_of(request::State) = scalar(request, "l") // scalar(request, "m")
point_of(request::State) = (ratio_of(request), scalar(request, "lam"), scalar(request, "phi"))
engine_of(request::State) = ENGINES[scalar(request, "handle")]
matrix_reply(A::AbstractMatrix) = State("value" => permutedims(A))
number_reply(x::Number) = State("value" => [x])

"Load ITensors, and with it the extension. Returns its version."
load_itensors() = string(pkgversion(Base.require(Main, :ITensors)))

"An array that NumPy sent, as the engines take it."
function argument(name::String, array::Array)
    name in ("gates", "pair_noise", "end_noise") && return Matrix{ComplexF64}[permutedims(array[:, :, n]) for n in axes(array, 3)]
    name in ("gate", "second_layer") && return permutedims(array)
    return ndims(array) > 1 || name == "start" ? array : first(array)
end

"Each engine's constructor on the block kernel, that on ITensors, and what a spec has that it does not need."
const CONSTRUCTORS = Dict{String,Tuple{Any,Any,Vector{String}}}(
    "wall" => (Quench, itensors_quench, ["observables"]),
    "pure_wall" => (PureWall, nothing, ["observables", "reweight", "damping", "dephasing", "polarization"]),
    "uniform" => (Kubo, itensors_kubo, ["observables", "threads"]),
    "chain" => (OperatorChain, itensors_chain, ["observables"]),
    "tilted_chain" => (TiltedChain, itensors_tilted_chain, ["observables"]),
    "heisenberg" => (Heisenberg, nothing, ["observables"]),
    "product_vector" => (ProductState, nothing, ["chi", "observables"]),
    "product_density" => (ProductState, nothing, ["chi", "observables"]),
    "junction" => (Junction, itensors_junction, ["observables"]),
    "pure_chain" => (PureChain, nothing, ["observables"]),
    "sector" => (SectorChain, nothing, ["chi"]),
    "density" => (ExactDensity, nothing, ["chi"]),
    "trajectories" => (Trajectories, nothing, ["chi"]),
    "counting_wall" => (CountingWall, itensors_counting_wall, ["observables", "threads"]),
    "counting_chain" => (CountingChain, itensors_counting_chain, ["observables"]),
)

"The observables that a request asks for. Their arguments are its entries named `<observable>.<keyword>`."
observables_of(request::State) = Observables(
    Symbol(name) => Dict{Symbol,Any}(Symbol(chopprefix(key, "$name.")) => argument(key, array) for (key, array) in request if startswith(key, "$name."))
    for name in split(text(request["observables"]))
)

"Start the engine that a request names. The request's other entries are the arguments of its constructor."
function start_engine(request::State)
    on_blocks, on_itensors, unused = CONSTRUCTORS[text(request["engine"])]
    engine = text(request["backend"]) == "itensors" ? on_itensors : on_blocks
    first_name = haskey(request, "gate") ? "gate" : "gates"
    options = Dict{Symbol,Any}()
    for (name, array) in request
        ('.' in name || name in ("call", "backend", "engine", first_name, unused...)) && continue
        options[Symbol(name)] = name == "observables" ? observables_of(request) : argument(name, array)
    end
    # Sorted, so that each constructor is compiled for one order of its keywords.
    ENGINES[LAST_HANDLE[] += 1] = Base.invokelatest(engine, argument(first_name, request[first_name]); sort!(collect(options); by=first)...)
    OBSERVED[LAST_HANDLE[]] = observables_of(request)
    return State("handle" => [LAST_HANDLE[]])
end

is_breakdown(failure) = failure isa LAPACKException || failure == BREAKDOWN
is_breakdown(failure::TaskFailedException) = is_breakdown(failure.task.exception)

"""
Many steps of several engines, `threads` of them at once. The reports come engine by engine, with each named observable's
values end to end, beside their shapes.
An engine that breaks down stops there, and the others go on.
"""
function advance_engines(request::State)
    engines = Any[ENGINES[handle] for handle in request["handles"]::Vector{Int64}]
    steps = scalar(request, "steps")::Int64
    names = Symbol.(split(text(request["names"])))
    reports = [Readings[] for _ in engines]
    lanes = scalar(request, "threads")::Int64
    with_serial_blas() do
        each_in_lanes(length(engines), lanes) do index, _
            try
                for _ in 1:steps
                    push!(reports[index], step_and_measure!(engines[index], OBSERVED[request["handles"][index]]))
                end
            catch failure
                is_breakdown(failure) || rethrow()
            end
        end
    end
    reply = State("completed" => map(length, reports))
    steps_done = reduce(vcat, reports)
    for name in names
        reply["$name"], reply["$(name)_shapes"] = end_to_end(Any[readings[name] for readings in steps_done])
    end
    return reply
end

"Numbers or arrays as one vector, and the shape of each as NumPy has it."
function end_to_end(values::Vector{Any})
    isempty(values) && return Float64[], zeros(Int64, 0, 0)
    entries = eltype(values[1])[]
    shapes = zeros(Int64, ndims(values[1]), length(values))
    for (k, value) in enumerate(values)
        append!(entries, value)
        value isa Number || (shapes[:, k] .= reverse(size(value)))
    end
    return entries, shapes
end

function solve_fredholm(request::State)
    results = fredholm_sweep(
        request["l"] .// request["m"], request["lam"];
        threads=scalar(request, "threads"), kernel=Symbol(text(request["kernel"])),
    )
    return State(
        "value" => [result.value for result in results], "error" => [result.error for result in results],
        "converged" => [Int64(result.converged) for result in results],
    )
end

const CALLS = Dict{String,Function}(
    "info" => r -> State(
        "julia" => text(string(VERSION)), "threads" => [Threads.nthreads()],
        "has_itensors" => [Int64(Base.find_package("ITensors") !== nothing)],
    ),
    "load_itensors" => r -> State("version" => text(load_itensors())),
    "start" => start_engine,
    "advance" => advance_engines,
    "export" => r -> export_state(engine_of(r)),
    "tensors" => r -> begin
        entries, shapes = end_to_end(Any[state_tensors(engine_of(r))...])
        State("entries" => entries, "shapes" => shapes)
    end,
    "restore" => r -> (restore_state!(engine_of(r), r); State()),
    "close" => r -> (foreach(handle -> (delete!(ENGINES, handle); delete!(OBSERVED, handle)), r["handles"]); State()),
    "fredholm" => solve_fredholm,
    "fredholm_on_grid" => r -> begin
        value, solution = with_serial_blas() do
            solve_on_grid(ratio_of(r), Float64(scalar(r, "lam")), text(r["kernel"]) == "recurrence", r["z"])
        end
        State("value" => [value], "solution" => solution)
    end,
    "lax_operator" => r -> begin
        L = lax_operator(ratio_of(r), scalar(r, "phi"), scalar(r, "s"); derivative=scalar(r, "derivative") == 1)
        matrix_reply([L[1, 1] L[1, 2]; L[2, 1] L[2, 2]])
    end,
    "transfer_matrix" => r -> matrix_reply(transfer_matrix(point_of(r)..., scalar(r, "s"), scalar(r, "sites"))),
    "six_vertex_transfer_matrix" => r -> matrix_reply(
        six_vertex_transfer_matrix(scalar(r, "eta"), scalar(r, "lam"), scalar(r, "phi"), scalar(r, "sites"); rational=scalar(r, "is_rational") == 1, twist=scalar(r, "twist")),
    ),
    "quasilocal_charge" => r -> matrix_reply(quasilocal_charge(point_of(r)..., scalar(r, "sites"))),
    "auxiliary_transfer_matrix" =>
        r -> matrix_reply(auxiliary_transfer_matrix(ratio_of(r), scalar(r, "phi"), scalar(r, "phi2"))),
    "kprime_recurrence" => r -> number_reply(kprime_recurrence(point_of(r)..., scalar(r, "phi2"))),
    "kprime_conjecture" => r -> number_reply(kprime_conjecture(point_of(r)..., scalar(r, "phi2"))),
    "current_overlap" => r -> number_reply(current_overlap(point_of(r)...)),
    "mazur_kernel" => r -> number_reply(mazur_kernel(point_of(r)..., scalar(r, "phi2"); kernel=Symbol(text(r["kernel"])))),
    "remainder_norm_squared" => r -> number_reply(remainder_norm_squared(point_of(r)..., scalar(r, "sites"))),
)

"Answer one encoded request. A failure comes back as a message named `failure`."
function respond(bytes::Vector{UInt8})
    reply = try
        request = decode(bytes)
        Base.invokelatest(CALLS[text(request["call"])], request)
    catch failure
        State("failure" => text(sprint(showerror, failure)))
    end
    return encode(reply)
end

"Answer length-prefixed requests until `input` closes."
function serve(input::IO, output::IO)
    while !eof(input)
        reply = respond(read!(input, Vector{UInt8}(undef, read(input, Int64))))
        write(output, Int64(length(reply)), reply)
        flush(output)
    end
end
