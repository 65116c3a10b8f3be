# The calls that Python may make. A request names one of them and carries only data.

const ENGINES = Dict{Int,Any}()
const OBSERVED = Dict{Int,Observables}()
const LAST_HANDLE = Ref(0)

scalar(request::State, name::String) = first(request[name])
ratio_of(request::State) = scalar(request, "l") // scalar(request, "m")
point_of(request::State) = (ratio_of(request), scalar(request, "lam"), scalar(request, "phi"))
engine_of(request::State) = ENGINES[scalar(request, "handle")]

# NumPy reads the axes in the opposite order.
matrix_reply(A::AbstractMatrix) = State("value" => permutedims(A))
number_reply(x::Number) = State("value" => [x])

"Load ITensors, and with it the extension. Returns its version."
load_itensors() = string(pkgversion(Base.require(Main, :ITensors)))

"An array that NumPy sent, as the engines take it."
function argument(name::String, array::Array)
    if name in ("gates", "pair_noise", "end_noise")
        return Matrix{ComplexF64}[permutedims(array[:, :, n]) for n in axes(array, 3)]
    elseif name in ("gate", "second_layer")
        return permutedims(array)
    elseif name == "start" || ndims(array) > 1
        return array
    end
    return first(array)  # a number arrives as an array of one entry
end

"For each engine: its constructor on the block kernel, its constructor on ITensors, and the entries of a request that it does not take."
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
function observables_of(request::State)
    observables = Observables()
    for name in split(text(request["observables"]))
        arguments = Dict{Symbol,Any}()
        for (key, array) in request
            if startswith(key, "$name.")
                arguments[Symbol(chopprefix(key, "$name."))] = argument(key, array)
            end
        end
        observables[Symbol(name)] = arguments
    end
    return observables
end

"Start the engine that a request names. The request's other entries are the arguments of its constructor."
function start_engine(request::State)
    on_blocks, on_itensors, unused = CONSTRUCTORS[text(request["engine"])]
    constructor = text(request["backend"]) == "itensors" ? on_itensors : on_blocks
    gates_name = haskey(request, "gate") ? "gate" : "gates"
    options = Dict{Symbol,Any}()
    for (name, array) in request
        belongs_to_observable = '.' in name
        if belongs_to_observable || name in ("call", "backend", "engine", gates_name) || name in unused
            continue
        end
        options[Symbol(name)] = name == "observables" ? observables_of(request) : argument(name, array)
    end
    # Sorted, so that each constructor is compiled for only one order of its keywords.
    keywords = sort!(collect(options); by=first)
    engine = Base.invokelatest(constructor, argument(gates_name, request[gates_name]); keywords...)
    LAST_HANDLE[] += 1
    handle = LAST_HANDLE[]
    ENGINES[handle] = engine
    OBSERVED[handle] = observables_of(request)
    return State("handle" => [handle])
end

function close_engines(request::State)
    for handle in request["handles"]
        delete!(ENGINES, handle)
        delete!(OBSERVED, handle)
    end
    return State()
end

function restore_engine(request::State)
    restore_state!(engine_of(request), request)
    return State()
end

function engine_tensors(request::State)
    entries, shapes = end_to_end(Any[state_tensors(engine_of(request))...])
    return State("entries" => entries, "shapes" => shapes)
end

is_breakdown(failure) = failure isa LAPACKException || failure == BREAKDOWN
is_breakdown(failure::TaskFailedException) = is_breakdown(failure.task.exception)

"""
Advance several engines by many steps, with `threads` engines at a time. An engine that breaks down stops there, and the others go on.

The reply has the number of steps that each engine `completed`. For each observable it has all values end to end, engine by engine,
and their shapes.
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
        if !(value isa Number)
            shapes[:, k] .= reverse(size(value))
        end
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

function solve_fredholm_on_grid(request::State)
    lam = Float64(scalar(request, "lam"))
    kernel = Symbol(text(request["kernel"]))
    value, solution = with_serial_blas(() -> solve_on_grid(ratio_of(request), lam, kernel, request["z"]))
    return State("value" => [value], "solution" => solution)
end

function lax_operator_reply(request::State)
    derivative = scalar(request, "derivative") == 1
    L = lax_operator(ratio_of(request), scalar(request, "phi"), scalar(request, "s"); derivative)
    return matrix_reply([L[1, 1] L[1, 2]; L[2, 1] L[2, 2]])
end

function six_vertex_reply(request::State)
    eta, lam, phi, sites = (scalar(request, name) for name in ("eta", "lam", "phi", "sites"))
    rational = scalar(request, "is_rational") == 1
    return matrix_reply(six_vertex_transfer_matrix(eta, lam, phi, sites; rational, twist=scalar(request, "twist")))
end

"The function that answers each call. It takes the request `r`."
const CALLS = Dict{String,Function}(
    "info" => r -> State(
        "julia" => text(string(VERSION)), "threads" => [Threads.nthreads()],
        "has_itensors" => [Int64(Base.find_package("ITensors") !== nothing)],
    ),
    "load_itensors" => r -> State("version" => text(load_itensors())),
    "start" => start_engine,
    "advance" => advance_engines,
    "export" => r -> export_state(engine_of(r)),
    "tensors" => engine_tensors,
    "restore" => restore_engine,
    "close" => close_engines,
    "fredholm" => solve_fredholm,
    "fredholm_on_grid" => solve_fredholm_on_grid,
    "lax_operator" => lax_operator_reply,
    "transfer_matrix" => r -> matrix_reply(transfer_matrix(point_of(r)..., scalar(r, "s"), scalar(r, "sites"))),
    "six_vertex_transfer_matrix" => six_vertex_reply,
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
