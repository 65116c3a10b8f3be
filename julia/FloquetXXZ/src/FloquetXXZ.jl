"""
Spin transport in the integrable Floquet XXZ circuit, after Ljubotina, Zadnik and Prosen.

A commensurate anisotropy is given as the rational `η/π`, such as `1//3`, and `lam` is `|λ|`.
"""
module FloquetXXZ

using LinearAlgebra

export xxz_gate, r_check
export lax_operator, transfer_matrix, six_vertex_transfer_matrix, quasilocal_charge
export auxiliary_transfer_matrix, kprime_recurrence, kprime_conjecture, remainder_norm_squared
export current_overlap, mazur_kernel, conjecture_residual, fredholm_bound, fredholm_sweep
export Quench, itensors_quench, advance!, measure, state_tensors, to_itensors, tebd_quench
export Kubo, itensors_kubo, tebd_kubo
export OperatorChain, PureChain, SectorChain, itensors_chain, Junction, CountingWall, CountingChain

include("tuning.jl")
include("threads.jl")
include("gate.jl")
include("transfer.jl")
include("overlaps.jl")
include("fredholm.jl")
include("kernel/symmetry.jl")
include("kernel/actions.jl")
include("kernel/lapack.jl")
include("kernel/simd.jl")
include("kernel/products.jl")
include("kernel/blocks.jl")
include("kernel/factorizations.jl")
include("kernel/cholesky_qr.jl")
include("kernel/warm_start.jl")
include("kernel/update.jl")
include("kernel/mixing.jl")
include("kernel/candidates.jl")
include("kernel/sites.jl")
include("kernel/gauge.jl")
include("tebd/engine.jl")
include("tebd/schedule.jl")
include("tebd/row.jl")
include("tebd/wall.jl")
include("tebd/quench.jl")
include("tebd/kubo.jl")
include("tebd/chain.jl")
include("tebd/junction.jl")
include("tebd/counting.jl")
include("tebd/tilted.jl")
include("tebd/heisenberg.jl")
include("tebd/pure_chain.jl")
include("tebd/pure_wall.jl")
include("tebd/whole_state.jl")
include("sector/vector.jl")
include("sector/program.jl")
include("sector/populations.jl")
include("sector/exact.jl")
include("sector/product.jl")
include("sector/events.jl")
include("sector/trajectories.jl")
include("display.jl")
include("wire.jl")
include("bridge.jl")

include("precompile.jl")

end
