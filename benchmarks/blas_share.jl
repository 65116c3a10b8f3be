# The share of the Julia infinite chain's time that is spent inside BLAS and LAPACK, on one thread.

push!(LOAD_PATH, joinpath(dirname(@__DIR__), "julia"))
using FloquetXXZ, Profile

# The profiler samples idle threads too, and Julia 1.12 starts one unasked.
threads = Threads.nthreads() + Threads.nthreads(:interactive)
threads == 1 || error("idle threads would dilute the shares: start Julia with `-t 1`")

evolve(steps, chi) = tebd_kubo(r_check(π / 3, 1.0im); steps=steps, chi=chi)

"By address, because stacks do not unwind through OpenBLAS's assembly kernels."
function library_at(address)
    info = zeros(UInt, 4)
    found = ccall(:dladdr, Cint, (UInt, Ptr{UInt}), address, info) != 0
    return found ? basename(unsafe_string(Ptr{UInt8}(info[1]))) : ""
end

"Whose time a sample is. What is spent in the C library, such as `memset`, is its caller's."
function owner(leaf, caller)
    address = startswith(library_at(leaf), "libc.") ? caller : leaf
    occursin(r"blas|lapack|gfortran", library_at(address)) && return "BLAS and LAPACK"
    frames = Base.StackTraces.lookup(Ptr{Cvoid}(address))
    return any(frame -> frame.func == :diagonalize!, frames) ? "our stand-in for LAPACK's steqr" : "the rest"
end

evolve(10, 64)
Profile.init(; n=10^7, delay=0.001)
@profile evolve(1500, 256)
data = Profile.fetch(; include_meta=false)
owners = [owner(data[i], data[i + 1]) for i in eachindex(data) if data[i] != 0 && (i == 1 || data[i - 1] == 0)]
for name in sort(unique(owners))
    println("$name: $(round(100count(==(name), owners) / length(owners); digits=1))% of $(length(owners)) samples")
end
