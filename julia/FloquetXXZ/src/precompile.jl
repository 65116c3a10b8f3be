# Small runs while the package precompiles, so that later starts find their code in the cache.

function warm_up_tebd()
    quench = Quench(r_check(1.0, 1.0im); sites=16, chi=4, threads=1)
    foreach(_ -> advance!(quench), 1:3)
    tebd_kubo(r_check(1.0, 1.0im); steps=3, chi=4)
    restore_state!(quench, decode(encode(export_state(quench))))
end

"Run the exact engines and the trajectories through the bridge, with requests like those that Python sends."
function warm_up_sectors()
    sites = 4
    tilts = ones(ComplexF64, 2, 4, 1)
    names = "spins tilted_norm tilted_spins"
    copies(matrix, count) = repeat(ComplexF64.(matrix), 1, 1, count)
    shared = State(
        "start" => [1.0, -1.0, 1.0, -1.0], "offset" => [0], "layers" => [2], "layers_per_step" => [2],
        "tilted_norm.tilts" => tilts, "observables" => text(names), "threads" => [1],
    )
    gates = copies(r_check(1.0, 1.0im), sites - 1)
    density = State(
        "gates" => copies(ones(16, 16), sites - 1), "pair_noise" => copies(ones(16, 16), sites - 1),
        "end_noise" => copies(ones(4, 4), 2), "populations" => tilts[:, :, 1],
    )
    trajectories = State(
        "gates" => gates, "rates" => fill(0.1, sites, 2), "chances" => fill(0.1, 3sites - 1, 2), "start_tilts" => tilts,
        "steps" => [2], "batch" => [4], "trajectories" => [4], "seed" => [0],
    )
    for (engine, own) in ("sector" => State("gates" => gates), "density" => density, "trajectories" => trajectories)
        handles = start_engine(merge(shared, own, State("engine" => text(engine), "backend" => text("julia"))))["handle"]
        encode(advance_engines(State("handles" => handles, "steps" => [1], "names" => text(names), "threads" => [1])))
        respond(encode(State("call" => text("close"), "handles" => handles)))
    end
end

if ccall(:jl_generating_output, Cint, ()) == 1
    warm_up_tebd()
    warm_up_sectors()
end
