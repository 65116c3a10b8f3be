"""
Every kind of run on ITensors.jl. They share the method with the block kernel but none of its
shortcuts: complex U(1) tensors, a full SVD, and for the quench the whole chain and light cone.
"""
module FloquetXXZITensorsExt

using FloquetXXZ
using FloquetXXZ: ROUNDING_FLOOR, Reader, State, StepReport, discarded_share, next_run!
using ITensors
using LinearAlgebra

include("chain.jl")
include("update.jl")
include("quench.jl")
include("kubo.jl")
include("open_chain.jl")

end
