"""
Every kind of run on ITensors.jl. They share the method with the block kernel but not its code or its
symmetries: these are complex U(1) tensors, and for the quench the whole chain.
"""
module FloquetXXZITensorsExt

using FloquetXXZ
using FloquetXXZ: CANDIDATE_EXTRA, CANDIDATE_PERCENT, EXACT_UP_TO_RANK, FLOOR_PER_CUTOFF, ROUNDING_FLOOR, Reader, State, discarded_share, next_run!, truncation_readings
using ITensors
using LinearAlgebra

include("chain.jl")
include("update.jl")
include("quench.jl")
include("kubo.jl")
include("open_chain.jl")

end
