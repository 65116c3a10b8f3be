const MAX_DENSE_SITES = 12

function check_commensurate(ratio::Rational)
    denominator(ratio) >= 2 || throw(ArgumentError("η/π = $ratio needs a denominator of at least 2"))
    return denominator(ratio)
end

function check_ring(sites::Integer)
    (sites >= 2 && iseven(sites)) || throw(ArgumentError("sites = $sites must be even and positive"))
    return nothing
end

"The argument of the Lax operator on a site, counted from 1."
staggered(φ, λ, site) = isodd(site) ? φ + λ / 2 : φ - λ / 2

"""
    lax_operator(ratio, φ, s; derivative=false)

The Lax operator at `η = ratio π`, or its derivative in `s`, as a 2×2 matrix of `m×m` matrices.
"""
function lax_operator(ratio::Rational, φ::Number, s::Number; derivative::Bool=false)
    m = check_commensurate(ratio)
    η = π * float(ratio)
    L = [zeros(ComplexF64, m, m) for _ in 1:2, _ in 1:2]
    for k in 0:(m - 1)
        z = η * (s - k)
        L[1, 1][k + 1, k + 1] = derivative ? η * cos(φ + z) : sin(φ + z)
        L[2, 2][k + 1, k + 1] = derivative ? -η * cos(φ - z) : sin(φ - z)
        k == m - 1 && break
        L[1, 2][k + 2, k + 1] = derivative ? 2η * cos((2s - k) * η) : sin((2s - k) * η)
        L[2, 1][k + 1, k + 2] = derivative ? 0 : sin((k + 1) * η)
    end
    return L ./ sin(φ)
end

"`[L ∂L; 0 L]` at `s = 0`: a product of these holds its own exact derivative at the top right."
function dual_lax(ratio::Rational, φ::Number, states::UnitRange{Int})
    return map(lax_operator(ratio, φ, 0), lax_operator(ratio, φ, 0; derivative=true)) do L, dL
        [L[states, states] dL[states, states]; zero(L[states, states]) L[states, states]]
    end
end

"`out[a, :, :, b]` is the operator between auxiliary states `a` and `b` of a string of sites."
function lax_string(operators)
    d = size(first(operators)[1, 1], 1)
    out = reshape(Matrix{ComplexF64}(I, d, d), d, 1, 1, d)
    for L in operators
        n = size(out, 2)
        longer = zeros(ComplexF64, d, 2n, 2n, d)
        for i in 1:2, j in 1:2
            longer[:, i:2:end, j:2:end, :] = reshape(reshape(out, :, d) * L[i, j], d, n, n, d)
        end
        out = longer
    end
    return out
end

"`Σ ⟨a| L₁ … L_N |b⟩` over `(a, b)` in `ends`, joined from two halves to save memory."
function closed_string(lax, sites::Integer, ends)
    check_ring(sites)
    sites <= MAX_DENSE_SITES ||
        throw(ArgumentError("sites = $sites is past the dense limit of $MAX_DENSE_SITES"))
    half = sites ÷ 2
    left = lax_string(map(lax, 1:half))
    right = lax_string(map(lax, (half + 1):sites))
    n = 2^half
    joined = zeros(ComplexF64, n * n, n * n)
    for (a, b) in ends
        mul!(joined, reshape(left[a, :, :, :], n * n, :), reshape(right[:, :, :, b], :, n * n), 1, 1)
    end
    return reshape(permutedims(reshape(joined, n, n, n, n), (3, 1, 4, 2)), n * n, n * n)
end

"""
    transfer_matrix(ratio, lam, φ, s, sites)

The staggered transfer matrix `T(φ, s)` on a ring. Site 1 is the most significant bit.
"""
function transfer_matrix(ratio::Rational, lam::Number, φ::Number, s::Number, sites::Integer)
    ends = [(k, k) for k in 1:check_commensurate(ratio)]
    return closed_string(n -> lax_operator(ratio, staggered(φ, im * lam, n), s), sites, ends)
end

"""
    six_vertex_transfer_matrix(η, λ, φ, sites; rational=false, twist=0)

The staggered transfer matrix `T(φ)` with a spin-½ auxiliary space, at any `η` and `λ`. `rational` is that of [`r_check`](@ref),
and `twist` puts the phases `exp(±i twist)` on the hops.
"""
function six_vertex_transfer_matrix(η::Number, λ::Number, φ::Number, sites::Integer; rational::Bool=false, twist::Real=0)
    function lax(site)
        R = r_check(η, staggered(φ, λ, site); rational)[[1, 3, 2, 4], :]
        R[3, 3] *= cis(twist)
        R[2, 2] *= cis(-twist)
        return [R[(2i - 1):(2i), (2j - 1):(2j)] for i in 1:2, j in 1:2]
    end
    return closed_string(lax, sites, [(1, 1), (2, 2)])
end

"""
    quasilocal_charge(ratio, lam, φ, sites)

`Z(φ) = ∂ₛT(φ, s) / (2η sin η)` at `s = 0`, by an exact derivative.
"""
function quasilocal_charge(ratio::Rational, lam::Number, φ::Number, sites::Integer)
    m = check_commensurate(ratio)
    η = π * float(ratio)
    lax = n -> dual_lax(ratio, staggered(φ, im * lam, n), 1:m)
    return closed_string(lax, sites, [(k, m + k) for k in 1:m]) / (2η * sin(η))
end
