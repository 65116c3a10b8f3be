# The share of the Julia engine's time that is spent inside BLAS and LAPACK, on one thread.

push!(LOAD_PATH, joinpath(dirname(@__DIR__), "julia"))
using FloquetXXZ, Profile

function evolve(steps, chi)
    quench = Quench(r_check(π / 3, 1.0im); sites=4steps + 4, chi=chi, threads=1)
    foreach(_ -> advance!(quench), 1:steps)
end

"By address, because stacks do not unwind through OpenBLAS's assembly kernels."
function is_in_blas(address)
    info = zeros(UInt, 4)
    found = ccall(:dladdr, Cint, (UInt, Ptr{UInt}), address, info) != 0
    return found && occursin(r"blas|lapack|gfortran", basename(unsafe_string(Ptr{UInt8}(info[1]))))
end

evolve(10, 64)
Profile.init(; n=10^7, delay=0.001)
for (steps, chi) in ((100, 64), (60, 128))
    Profile.clear()
    @profile evolve(steps, chi)
    data = Profile.fetch(; (VERSION >= v"1.8" ? (include_meta=false,) : NamedTuple())...)
    leaves = [data[i] for i in eachindex(data) if data[i] != 0 && (i == 1 || data[i - 1] == 0)]
    share = count(is_in_blas, leaves) / length(leaves)
    println("χ = $chi: $(round(100share; digits=1))% of $(length(leaves)) samples")
end
