six_vertex(stay, hop) = ComplexF64[1 0 0 0; 0 stay hop 0; 0 hop stay 0; 0 0 0 1]

"""
    xxz_gate(j, jz)

The gate `exp(-i j (XX + YY) - i jz (ZZ - 1))`.
"""
xxz_gate(j::Real, jz::Real) = six_vertex(cis(2jz) * cos(2j), -im * cis(2jz) * sin(2j))

"""
    r_check(η, λ; rational=false)

The gate as the braid form of the R-matrix. Real `η` with imaginary `λ` is the ballistic regime.
`rational` takes the isotropic limit, where `η` tends to 0 or π and `λ` is in units of what is left of it.
"""
r_check(η::Number, λ::Number; rational::Bool=false) =
    rational ? six_vertex(1 / (1 + λ), cos(η) * λ / (1 + λ)) : six_vertex(sin(η) / sin(λ + η), sin(λ) / sin(λ + η))
