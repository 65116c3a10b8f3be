const MAX_FREDHOLM_M = 500
const FREDHOLM_GRIDS = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)

"""
What the recurrence gives for `sinh_ratio`. With `S = sin φ sin φ′`, `S (1 - T)` depends on
`φ + φ′` alone, so the recurrence factorizes and leaves one tridiagonal solve, which is the continued fraction below.
`sines[k]` is `sin kη`.
"""
function recurrence_ratio(sines::Vector{Float64}, d::Number)
    c = cosh(d)
    tail = zero(d)
    for k in length(sines):-1:2
        tail = (sines[k - 1] * sines[k])^2 / 4 / (sines[k]^2 * c - tail)
    end
    return sines[1]^2 / 2 / (sines[1]^2 * c - tail)
end

"`K′` between `φ = π/2 + ia` and `π/2 + ib`, without the factors that belong to one of them alone."
@noinline function gram_entry(sines::Vector{Float64}, kernel::Symbol, lam::Float64, a::T, b::T) where {T}
    d = b - conj(a)
    shape = kernel == :recurrence ? recurrence_ratio(sines, d) : sinh_ratio(length(sines) + 1, d)
    return (cosh(conj(a) + b) + cosh(d) / cosh(lam)) * shape
end

"The bound from the charges at `φ = π/2 ± iu`, and the even solution of (Gram matrix) x = 1 on `u`."
function solve_on_grid(ratio::Rational, lam::Float64, kernel::Symbol, u::Vector{T}) where {T}
    sines = [sin(π * k * float(ratio)) for k in 1:(denominator(ratio) - 1)]
    folded(a, b) = gram_entry(sines, kernel, lam, a, b) + gram_entry(sines, kernel, lam, a, -b)
    scale = [1 / sqrt(real(folded(a, a))) for a in u]
    gram = T[i <= j ? scale[i] * scale[j] * folded(u[i], u[j]) : 0 for i in eachindex(u), j in eachindex(u)]
    values, vectors = LAPACK.syev!('V', 'U', gram)::Tuple{Vector{Float64},Matrix{T}}
    overlaps = vectors' * Vector{T}(scale)
    # Neighbouring charges are nearly the same operator, so directions whose eigenvalue is rounding are left out.
    amplitudes = T[value > 1e-14 * values[end] ? overlap / value : 0 for (value, overlap) in zip(values, overlaps)]
    # The kernel's rank-one term, by the Sherman-Morrison formula.
    strength = sinh(lam) * tanh(lam) * real(dot(overlaps, amplitudes))
    return 2 / (1 + 1 / strength), scale .* (vectors * amplitudes) ./ (1 + strength)
end

"The bound from `points` charges on the line `φ = π/2 + iu`."
function discrete_bound(ratio::Rational, lam::Float64, kernel::Symbol, points::Int)
    # The solution is even in u, so only the positive half of the points is used.
    half = points ÷ 2
    reach = asinh(4 + log2(points) / 2)
    return solve_on_grid(ratio, lam, kernel, [sinh(reach * (i - 0.5) / half) for i in 1:half])[1]
end

"""
    fredholm_bound(ratio, lam; kernel=:conjecture, tolerance)

The Mazur bound at `η = ratio π`, refining the grid until two grids in a row change it by less
than the relative `tolerance`. `kernel` is `:conjecture` or `:recurrence`.
Returns `(value, error, points, converged)`.
"""
function fredholm_bound(
    ratio::Rational,
    lam::Real;
    kernel::Symbol=:conjecture,
    tolerance::Real=denominator(ratio) <= 30 ? 1e-11 : 1e-9,
)
    check_commensurate(ratio) <= MAX_FREDHOLM_M ||
        throw(ArgumentError("η/π = $ratio is past the limit m ≤ $MAX_FREDHOLM_M"))
    check_kernel(kernel)
    isnan(lam) && throw(ArgumentError("lam is NaN"))
    older = old = change = Inf
    for points in FREDHOLM_GRIDS
        value = discrete_bound(ratio, Float64(abs(lam)), kernel, points)
        change = max(abs(value - old), abs(old - older) / 10)
        if change <= tolerance * value
            return (value=value, error=change, points=points, converged=true)
        end
        older, old = old, value
    end
    return (value=old, error=change, points=last(FREDHOLM_GRIDS), converged=false)
end

"""
    fredholm_sweep(ratios, lams; threads=Threads.nthreads(), kernel=:conjecture)

`fredholm_bound` at each pair of `ratios` and `lams`, spread over threads.
"""
function fredholm_sweep(ratios, lams; threads::Int=Threads.nthreads(), kernel::Symbol=:conjecture)
    length(ratios) == length(lams) || throw(ArgumentError("ratios and lams differ in length"))
    Result = NamedTuple{(:value, :error, :points, :converged),Tuple{Float64,Float64,Int,Bool}}
    results = Vector{Result}(undef, length(ratios))
    with_serial_blas() do
        each_in_lanes(length(ratios), threads) do index, _
            results[index] = fredholm_bound(ratios[index], lams[index]; kernel=kernel)
        end
    end
    return results
end
