# The paper's conjecture for K′ against its recurrence, in 70-digit arithmetic, at every
# η = lπ/m up to m = 50. Both sides are the same at η and π − η, so l stays below m/2.

push!(LOAD_PATH, joinpath(dirname(@__DIR__), "julia"))
using FloquetXXZ, Random

function main()
    random, worst, count = MersenneTwister(0), 0.0, 0
    for m in 2:50, l in 1:(m ÷ 2)
        gcd(l, m) == 1 || continue
        φ, φ′ = (π / 2 + (rand(random) - 0.5) * π / m + (4rand(random) - 2)im for _ in 1:2)
        worst = max(worst, conjecture_residual(l // m, 3rand(random), φ, φ′; digits=70))
        count += 1
    end
    println("largest relative difference at $count angles: $worst")
end

main()
