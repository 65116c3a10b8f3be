# Run as `julia --project=julia/FloquetXXZ julia/FloquetXXZ/test/runtests.jl`, or with Pkg.test.

using FloquetXXZ, LinearAlgebra, Random, Test

"The gate on sites `n` and `n + 1` of an open chain."
embedded(gate, n, sites) = kron(Matrix(1.0I, 2^(n - 1), 2^(n - 1)), gate, Matrix(1.0I, 2^(sites - n - 1), 2^(sites - n - 1)))
layer(gate, first, sites) = prod(embedded(gate, n, sites) for n in first:2:(sites - 1))

function ring_propagator(gate, sites)
    shift = vec(permutedims(reshape(1:(2^sites), 2, :)))
    even = layer(gate, 1, sites)
    return even[shift, shift] * even
end

function dense_profile(gate, steps, sites, mu)
    spins = spin_table(sites)
    aligned = spins * [n <= sites ÷ 2 ? 1 : -1 for n in 1:sites]
    weights = mu == 0 ? aligned / 2^sites : normalize(exp.(mu * aligned / 2), 1) / tanh(mu / 2)
    return spins' * (abs2.((layer(gate, 2, sites) * layer(gate, 1, sites))^steps) * weights)
end

function closed_form(m, lam)
    γ = big(π) / m
    β = acos(cos(γ) / cosh(big(lam)))
    return Float64(2 * (1 - sin(γ) / γ * β / sqrt(cosh(big(lam))^2 - cos(γ)^2)))
end

"One step of an open chain with a gate for each bond."
function chain_step(gates)
    sites = length(gates) + 1
    return prod(embedded(gates[n], n, sites) for n in [2:2:(sites - 1); 1:2:(sites - 1)])
end

spin_table(sites) = [1 - 2 * ((state >> (sites - n)) & 1) for state in 0:(2^sites - 1), n in 1:sites]
populations(start) = vec(prod((1 .+ spin_table(length(start)) .* start') ./ 2; dims=2))
dense_spins(gates, start, steps) = spin_table(length(start))' * (abs2.(chain_step(gates)^steps) * populations(start))

"⟨exp sN⟩, where N is the gain in up spins right of `cut`."
function dense_generating_function(gates, start, cut, s, steps)
    ups = vec(sum(spin_table(length(start))[:, (cut + 1):end] .> 0; dims=2))
    return transpose(exp.(s * ups)) * abs2.(chain_step(gates)^steps) * (populations(start) .* exp.(-s * ups))
end

after(engine, steps) = (foreach(_ -> advance!(engine), 1:steps); engine)
generating_function(engine, steps) = prod(complex(advance!(engine).window...) for _ in 1:steps)

commutator(A, B) = norm(A * B - B * A) / norm(A * B)

@testset "FloquetXXZ" begin
    @testset "charges commute with the propagator" begin
        U, φ = ring_propagator(r_check(2π / 5, 0.7im), 6), 1.5 + 0.3im
        @test commutator(transfer_matrix(2//5, 0.7, φ, 0.3 + 0.2im, 6), U) < 1e-12
        @test commutator(six_vertex_transfer_matrix(2π / 5, 0.7im, φ, 6), U) < 1e-12
        @test commutator(quasilocal_charge(2//5, 0.7, φ, 6), U) < 1e-12
        rational = six_vertex_transfer_matrix(0, -tan(0.6) * im, φ, 6; rational=true)
        @test commutator(rational, ring_propagator(xxz_gate(0.3, 0.3), 6)) < 1e-12
        @test commutator(quasilocal_charge(2//5, -0.7, φ, 6), U) > 1e-2
    end

    @testset "the conjecture, to 50 digits" begin
        for ratio in (1//2, 2//5, 7//18, 21//50)
            @test conjecture_residual(ratio, 0.8, 1.58 + 0.3im, 1.55 - 0.9im; digits=70) < 1e-50
        end
        @test conjecture_residual(2//5, 0.8, 1.58 + 0.3im, 1.55 - 0.9im; digits=20) > 1e-50
    end

    @testset "the remainder decays" begin
        norms = [remainder_norm_squared(1//3, 0.75, π / 2 + 0.6im, n) for n in (20, 40, 80)]
        @test norms[1] > 100norms[2] > 1e4norms[3] > 0
    end

    @testset "the Fredholm solve" begin
        for kernel in (:conjecture, :recurrence)
            ratios, lams = [1//2, 1//3, 5//12], [0.1, 1.0, 3.0]
            for (result, ratio, lam) in zip(fredholm_sweep(ratios, lams; kernel=kernel), ratios, lams)
                @test result.converged
                @test result.value ≈ closed_form(denominator(ratio), lam) rtol = 1e-10
            end
        end
    end

    @testset "TEBD matches dense evolution" begin
        random = MersenneTwister(1)
        for sites in (6, 8), mu in (0.0, 0.3, -2.0)
            gate = xxz_gate(3rand(random), 3rand(random))
            result = tebd_quench(gate; steps=4, sites=sites, chi=256, mu=mu)
            @test result.profile[end, :] ≈ dense_profile(gate, 4, sites, mu) atol = 1e-10
        end
    end

    @testset "TEBD meets the bound" begin
        result = tebd_quench(r_check(π / 3, 1.0im); steps=50)
        @test result.drude_weight[end] ≈ closed_form(3, 1.0) rtol = 4e-3
    end

    @testset "the infinite chain" begin
        exact = [2.1361235557, 4.3394136136, 7.5814452616]
        @test tebd_kubo(r_check(π / 3, 1.0im); steps=3, chi=1024).total_current ≈ exact atol = 1e-9
        @test tebd_kubo(r_check(π / 2, 1.0im); steps=1000, chi=32).drude_weight[end] ≈ closed_form(2, 1.0) rtol = 1e-3
        @test tebd_kubo(xxz_gate(0.45, 0.1); steps=60, dephasing=0.5).total_current[end] ≈ 2tan(0.9)^2
        @test_throws ArgumentError Kubo(xxz_gate(0.3, 0.1); magnetization=1)
        @test_throws ArgumentError Kubo(xxz_gate(0.3, 0.1); second_layer=xxz_gate(0.3, 0.1)[[2, 1, 3, 4], :])
    end

    random = MersenneTwister(4)
    gates = [xxz_gate(3rand(random), 3rand(random)) for _ in 1:5]
    bits, mixed = [1.0, -1, -1, 1, -1, 1], 2rand(random, 6) .- 1

    @testset "$engine from a bitstring" for engine in (OperatorChain, PureChain, SectorChain)
        chain, table = after(engine(gates; start=bits), 4), spin_table(6)
        @test measure(chain, :spins) ≈ dense_spins(gates, bits, 4) atol = 1e-10
        @test measure(chain, :zz) ≈ table' * (abs2.(chain_step(gates)^4) * populations(bits) .* table) atol = 1e-10
    end

    @testset "relaxation at one rate draws every spin up alike" begin
        chain, left = after(OperatorChain(gates; start=-ones(6), rates=repeat([0.0 0.1 0.0], 6)), 2), 0.9^4
        @test measure(chain, :spins) ≈ fill(1 - 2left, 6) atol = 1e-10
    end

    @testset "a junction" begin
        start = repeat([0.8, 0.2]; inner=3)
        profile = measure(after(Junction(gates; start), 3), :profile)
        @test 0.5 .+ 0.3profile ≈ dense_spins(gates, start, 3) atol = 1e-10
    end

    @testset "counting" begin
        s = 0.3 + 0.4im
        chain = CountingChain(gates; start=mixed, field=s, cut=2, horizon=3)
        @test generating_function(chain, 3) ≈ dense_generating_function(gates, mixed, 2, s, 3) atol = 1e-10
        wall = CountingWall(gates[1]; polarization=0.6, field=s, horizon=3)
        exact = dense_generating_function(fill(gates[1], 7), repeat([0.6, -0.6]; inner=4), 4, s, 3)
        @test generating_function(wall, 3) ≈ exact atol = 1e-10
    end

    @testset "the README prints what it says" begin
        readme = read(joinpath(@__DIR__, "..", "README.md"), String)
        code, shown = (match(Regex("```$language\n(.*?)```", "s"), readme)[1] for language in ("julia", "text"))
        mktemp() do path, file
            redirect_stdout(() -> include_string(Module(), code), file)
            close(file)
            @test read(path, String) == shown
        end
    end

    @testset "an engine gives its whole state, and prints in one line" begin
        gate, start = r_check(π / 3, 1.0im), [1.0, 1, 1, -1, -1, -1]
        function spin(tensors, site)
            slices(n, T) = T[:, 1, 1, :] + (n == site ? -1 : 1) * T[:, 2, 2, :]
            return real(only(prod(slices(n, T) for (n, T) in enumerate(tensors))))
        end
        chain, pure = OperatorChain(fill(gate, 5); start), PureChain(fill(gate, 5); start)
        foreach(_ -> foreach(advance!, (chain, pure)), 1:3)
        @test spin(state_tensors(chain), 3) ≈ measure(pure, :spins)[3]
        amplitude = prod(T[:, n <= 3 ? 1 : 2, :] for (n, T) in enumerate(state_tensors(pure)))
        entry = prod(T[:, n <= 3 ? 1 : 2, n <= 3 ? 1 : 2, :] for (n, T) in enumerate(state_tensors(chain)))
        @test abs2(only(amplitude)) ≈ only(entry)
        for (polarization, staggered_field) in ((0.0, 0.0), (0.0, 0.3), (0.5, 0.0))
            quench = Quench(gate; sites=12, chi=8, polarization, staggered_field)
            window = last([advance!(quench).window for _ in 1:2])
            profile = [spin(state_tensors(quench), n) for n in 5:8] / (polarization > 0 ? polarization : 1)
            @test profile ≈ window[(end ÷ 2 - 1):(end ÷ 2 + 2)]
            @test length(repr(MIME("text/plain"), quench)) < 80
        end
        @test_throws ArgumentError state_tensors(Kubo(gate))
    end

    @testset "every export has a docstring" begin
        documented = [binding.var for binding in keys(Docs.meta(FloquetXXZ))]
        @test isempty(setdiff(names(FloquetXXZ), documented))
    end

    @testset "a step allocates for its layers, not for its bonds" begin
        quench = Quench(r_check(π / 3, 1.0im); sites=400, chi=32, threads=1)
        foreach(_ -> advance!(quench), 1:60)
        bonds = FloquetXXZ.reach(quench)
        @test (@allocated advance!(quench)) < 2000bonds
    end

    @testset "a failed SVD falls back" begin
        A = rand(MersenneTwister(2), 5, 3)
        @test FloquetXXZ.robust_svd(A, _ -> throw(LAPACKException(1)))[2] ≈ svdvals(A)
        @test_throws ErrorException FloquetXXZ.robust_svd(fill(NaN, 2, 2))
    end

    @testset "products of every small shape" begin
        random = MersenneTwister(7)
        arena = FloquetXXZ.Arena(zeros(8), 0)
        dense(A) = reshape(A.data[A.offset .+ (1:(A.rows * A.columns))], A.rows, A.columns)
        function stored(matrix)
            A = FloquetXXZ.take_matrix!(arena, size(matrix)..., 1)
            A.data[A.offset .+ (1:length(matrix))] = matrix
            return A
        end
        worst = 0.0
        for rows in 1:18, inner in (1, 5), columns in 1:9, a in ('N', 'C'), b in ('N', 'C')
            left = randn(random, rows, inner)
            right = randn(random, inner, columns)
            A = stored(a == 'N' ? left : permutedims(left))
            B = stored(b == 'N' ? right : permutedims(right))
            worst = max(worst, norm(dense(FloquetXXZ.product!(arena, a, A, b, B)) - left * right))
        end
        @test worst < 1e-13
    end

    @testset "QR and eigenvectors of $T blocks" for T in (Float64, ComplexF64)
        random, arena = MersenneTwister(3), FloquetXXZ.Arena(zeros(8), 0)
        as_mat(A) = FloquetXXZ.Mat(collect(reinterpret(Float64, vec(A))), 0, size(A)..., T <: Real ? 1 : 2)
        dense(A) = reshape(collect(reinterpret(T, A.data[A.offset .+ (1:FloquetXXZ.floats(A))])), A.rows, A.columns)
        graded(n, rank) = randn(random, T, 3n, rank) * Diagonal(0.5 .^ (1:rank)) * randn(random, T, rank, n)
        # Its L is itself, with a condition of about 2⁴⁰.
        worst_for_lu = T[i == j ? 1 : i > j ? -0.99 : 0 for i in 1:40, j in 1:40]
        for A in (graded(1, 1), graded(5, 5), graded(40, 40), graded(40, 7), graded(110, 110), zeros(T, 60, 20), worst_for_lu)
            Q = dense(FloquetXXZ.orthonormalize!(arena, as_mat(A)))
            @test opnorm(Q'Q - I) < 1e-11
            @test opnorm(Q * triu(Q'A) - A) <= 1e-11opnorm(A)
            for scale in (1.0, -1e-120, 1e120)
                H = scale * A'A
                values = FloquetXXZ.take_matrix!(arena, size(H, 1), 1, 1)
                V = dense(FloquetXXZ.eigenvectors!(arena, as_mat(H), values, Int[], Float64[]))
                found = arena.data[values.offset .+ (1:values.rows)]
                @test issorted(found) && opnorm(V'V - I) < 1e-12
                @test opnorm(V * Diagonal(found) * V' - H) <= 1e-13opnorm(H)
            end
        end
        for n in (1:13..., 40, 130), extra_rows in (2, 3n)
            A = randn(random, T, n + extra_rows, n) * Diagonal(0.8 .^ (1:n))
            Q, skew = FloquetXXZ.ordered_basis!(arena, as_mat(A))
            R = cholesky(Hermitian(A'A)).U
            @test dense(Q) ≈ A / R
            @test skew ≈ sum(abs2, Diagonal(norm.(eachcol(A))) / R) / n
        end
        @test !(FloquetXXZ.ordered_basis!(arena, as_mat(ones(T, 9, 5)))[2] < FloquetXXZ.CHOLESKY_UP_TO_SKEW)
        values = FloquetXXZ.take_matrix!(arena, 4, 1, 1)
        @test FloquetXXZ.eigenvectors!(arena, as_mat(fill(T(NaN), 4, 4)), values, Int[], Float64[]).columns == 0
    end

    @testset "bad input" begin
        gate = xxz_gate(0.3, 0.1)
        @test_throws ArgumentError Quench(gate; sites=7)
        @test_throws ArgumentError Quench(1.01gate; sites=8)
        @test_throws ArgumentError Quench(r_check(1.0, 0.5); sites=8)
        @test_throws ArgumentError fredholm_bound(1//1, 1.0)
        @test_throws ArgumentError quasilocal_charge(1//3, 1.0, 1.5, 14)
    end
end
