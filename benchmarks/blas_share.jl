# The share of the Julia engine's time that is spent inside BLAS and LAPACK, on one thread.

push!(LOAD_PATH, joinpath(dirname(@__DIR__), "julia"))
using FloquetXXZ, Profile

function evolve(steps, chi)
    quench = Quench(r_check(π / 3, 1.0im); sites=4steps + 4, chi=chi, threads=1)
    foreach(_ -> advance!(quench), 1:steps)
end

const WRAPPERS = Set([:real_gemm!, :real_qr!, :eigenvectors!, :gesdd!])

"Samples, and those whose innermost Julia frame is a wrapper that is waiting on foreign code."
function count_samples(data, frames)
    total, inside, depth, decided = 0, 0, 0, false
    for pointer in data
        if pointer == 0
            depth, decided = 0, false
        elseif !decided
            (depth += 1) == 1 && (total += 1)
            frame = last(frames[pointer])
            decided = !frame.from_c
            inside += decided && depth > 1 && frame.func in WRAPPERS
        end
    end
    return total, inside
end

evolve(10, 64)
Profile.init(; n=10^8, delay=0.001)
for (steps, chi) in ((100, 64), (60, 128))
    Profile.clear()
    @profile evolve(steps, chi)
    data = Profile.fetch(; (VERSION >= v"1.8" ? (include_meta=false,) : NamedTuple())...)
    total, inside = count_samples(data, Profile.getdict(data))
    println("χ = $chi: $(round(100inside / total; digits=1))% of $total samples")
end
