# The calls that Python may make. A request names one of them and carries only data.

const ENGINES = Dict{Int,Any}()
const LAST_HANDLE = Ref(0)

scalar(request::State, name::String) = first(request[name])
ratio_of(request::State) = scalar(request, "l") // scalar(request, "m")
point_of(request::State) = (ratio_of(request), scalar(request, "lam"), scalar(request, "phi"))
engine_of(request::State) = ENGINES[scalar(request, "handle")]
matrix_reply(A::AbstractMatrix) = State("value" => permutedims(A))
number_reply(x::Number) = State("value" => [x])

"Load ITensors and the extension, which Julia before 1.9 does not load by itself."
function load_itensors()
    itensors = Base.require(Main, :ITensors)
    if isempty(methods(itensors_quench))
        Base.include(Main, joinpath(dirname(@__DIR__), "ext", "FloquetXXZITensorsExt.jl"))
    end
    project = read(joinpath(dirname(dirname(pathof(itensors))), "Project.toml"), String)
    return match(r"^version = \"(.*)\""m, project)[1]
end

function start_engine(request::State)
    options = (
        sites=scalar(request, "sites"), chi=scalar(request, "chi"),
        polarization=scalar(request, "polarization"), reweight=scalar(request, "reweight"),
    )
    gate = permutedims(request["gate"])
    engine = if text(request["engine"]) == "itensors"
        Base.invokelatest(itensors_quench, gate; options...)
    else
        Quench(gate; threads=scalar(request, "threads"), options...)
    end
    ENGINES[LAST_HANDLE[] += 1] = engine
    return State("handle" => [LAST_HANDLE[]])
end

function advance_engine(request::State)
    report = advance!(engine_of(request))::StepReport
    return State(
        "window" => report.window, "discarded_weight" => [report.discarded_weight],
        "bond_dimension" => [report.bond_dimension], "leak" => [report.leak],
    )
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
    "advance" => advance_engine,
    "export" => r -> export_state(engine_of(r)),
    "restore" => r -> (restore_state!(engine_of(r), r); State()),
    "close" => r -> (delete!(ENGINES, scalar(r, "handle")); State()),
    "fredholm" => solve_fredholm,
    "lax_operator" => r -> begin
        L = lax_operator(ratio_of(r), scalar(r, "phi"), scalar(r, "s"))
        matrix_reply([L[1, 1] L[1, 2]; L[2, 1] L[2, 2]])
    end,
    "transfer_matrix" => r -> matrix_reply(transfer_matrix(point_of(r)..., scalar(r, "s"), scalar(r, "sites"))),
    "quasilocal_charge" => r -> matrix_reply(quasilocal_charge(point_of(r)..., scalar(r, "sites"))),
    "auxiliary_transfer_matrix" =>
        r -> matrix_reply(auxiliary_transfer_matrix(ratio_of(r), scalar(r, "phi"), scalar(r, "phi2"))),
    "kprime_recurrence" => r -> number_reply(kprime_recurrence(point_of(r)..., scalar(r, "phi2"))),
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
        reply = respond(read(input, read(input, Int64)))
        write(output, Int64(length(reply)), reply)
        flush(output)
    end
end
