"""
Every kind of run on ITensors.jl. They share the method with the block kernel but not its code, and
of its symmetries only the wall's mirror: these are complex U(1) tensors.
"""
module FloquetXXZITensorsExt

using FloquetXXZ
using FloquetXXZ: CANDIDATE_EXTRA, CANDIDATE_PERCENT, EXACT_UP_TO_RANK, FLOOR_PER_CUTOFF, ROUNDING_FLOOR, NO_WARM_START
using FloquetXXZ: ArrayReader, State, Truncation, WarmRounds, discarded_share, has_phase, read_next!, truncation_readings
using ITensors
using ITensors: NDTensors
using LinearAlgebra
using PrecompileTools: @compile_workload

include("ballast.jl")
include("chain.jl")
include("update.jl")
include("warm_start.jl")
include("mirror.jl")
include("quench.jl")
include("kubo.jl")
include("open_chain.jl")
include("whole_state.jl")

# Most of this is ITensors' own code, which is otherwise compiled again at each start.
@compile_workload begin
    gate, start = r_check(1.0, 1.0im), [1.0, -1.0, 0.5, -1.0]
    tilted = FloquetXXZ.itensors_tilted_chain(fill(gate, 3); start=start, horizon=3, chi=4)
    for engine in (itensors_quench(gate; sites=8, chi=6, dephasing=0.1), itensors_kubo(gate; chi=6), tilted)
        foreach(_ -> FloquetXXZ.step!(engine), 1:3)
        FloquetXXZ.restore_state!(engine, FloquetXXZ.export_state(engine))
    end
end

end
