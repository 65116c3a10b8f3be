# Observables that depend only on the probabilities of the bitstrings.
#
# A *tilt* gives each site a weight for its bit 0 and one for its bit 1. A tilted observable is a sum over the bitstrings, where each
# counts with its probability times the product of its bits' weights. A stack of tilts is indexed [bit, site, tilt].

const Tilts = Array{ComplexF64,3}
const TILTED = (:tilted_norm, :tilted_spins, :tilted_zz)

"The weight of each string of the left half, and of the right, in a pure state's block."
function marginals(block::AmplitudeBlock{T}) where {T}
    left = zeros(T, size(block.re, 2))
    right = zeros(T, size(block.re, 1))
    @inbounds for j in eachindex(left)
        total = zero(T)
        @simd for i in eachindex(right)
            weight = muladd(block.re[i, j], block.re[i, j], block.im[i, j]^2)
            right[i] += weight
            total += weight
        end
        left[j] = total
    end
    return left, right
end

function all_marginals(vector::SectorVector{T}, threads::Int=1) where {T}
    found = Vector{NTuple{2,Vector{T}}}(undef, length(vector.blocks))
    each_in_lanes((k, _) -> found[k] = marginals(vector.blocks[k]), length(found), threads)
    return found
end

"For each site of one half, add to `ones[site]` the weights of those strings that have a 1 there."
function add_ones!(ones::Vector{Float64}, bits::Matrix{Bool}, weights::Vector{T}, side::Int) where {T}
    @inbounds for place in axes(bits, 2)
        total = zero(T)
        @simd for string in eachindex(weights)
            total += ifelse(bits[string, place], weights[string], zero(T))
        end
        site = side == 1 ? size(bits, 2) + 1 - place : length(ones) - size(bits, 2) + place
        ones[site] += total
    end
end

"⟨σᶻ⟩ of a state, and its squared norm."
function pure_spins(vector::SectorVector, threads::Int=1)
    ones = zeros(sum(vector.layout.lengths))
    total = 0.0
    for (block, weights) in zip(vector.blocks, all_marginals(vector, threads))
        foreach(side -> add_ones!(ones, block.halves[side], weights[side], side), 1:2)
        total += sum(weights[1])
    end
    return 1 .- 2 / total .* ones, total
end

"For each block, its probabilities as `[right string, left string]`, and the strings of both halves."
probability_blocks(vector::SectorVector) = ((Float64.(block.re .^ 2 .+ block.im .^ 2), block.halves) for block in vector.blocks)

"A stack of tilts, and for each side a cache of `half_tables`."
struct TiltTables
    tilts::Tilts
    known::NTuple{2,IdDict{Matrix{Bool},Tuple{Matrix{ComplexF64},Matrix{Float64}}}}
end

TiltTables(tilts::Tilts) = TiltTables(tilts, (IdDict(), IdDict()))

"A half's products of weights as `[tilt, string]`, and its σᶻ as `[string, site]` from the left."
function half_tables(tilted::TiltTables, side::Int, bits::Matrix{Bool})
    return get!(tilted.known[side], bits) do
        ordered = side == 1 ? reverse(bits; dims=2) : bits
        before = side == 1 ? 0 : size(tilted.tilts, 2) - size(bits, 2)
        products = ones(ComplexF64, size(tilted.tilts, 3), size(bits, 1))
        for site in axes(ordered, 2), string in axes(ordered, 1), tilt in axes(products, 1)
            products[tilt, string] *= tilted.tilts[1 + ordered[string, site], before + site, tilt]
        end
        products, 1.0 .- 2 .* ordered
    end
end

"""
`A * B` or, with `'T'`, `A * transpose(B)`, as one real product. The library's own mixed product takes
many seconds to compile.
"""
function times_real(A::Matrix{ComplexF64}, B::Matrix{Float64}, form::Char='N')
    C = zeros(ComplexF64, size(A, 1), size(B, form == 'N' ? 2 : 1))
    as_real(M) = unsafe_wrap(Array, Ptr{Float64}(pointer(M)), (2size(M, 1), size(M, 2)))::Matrix{Float64}
    isempty(A) || GC.@preserve A C BLAS.gemm!('N', form, 1.0, as_real(A), B, 0.0, as_real(C))
    return C
end

"A half's σᶻ as `[site, string]`, with each string times its factor under one `tilt`."
weighted_spins(spins::Matrix{Float64}, factors::Matrix{ComplexF64}, tilt::Int) =
    ComplexF64[spins[string, site] * factors[tilt, string] for site in axes(spins, 2), string in axes(spins, 1)]

"The norm, `⟨σᶻ⟩` and `⟨σᶻσᶻ⟩` under each tilt. Those that are not wanted are empty."
struct Moments
    total::Vector{ComplexF64}
    spins::Matrix{ComplexF64}
    zz::Array{ComplexF64,3}
end

"Add the strings whose probabilities are `unit` times `weights`, as `[right string, left string]`."
@noinline function add_part!(
    moments::Moments, tilted::TiltTables, unit::ComplexF64, weights::Matrix{Float64}, left::Matrix{Bool}, right::Matrix{Bool},
)
    left_factors, left_spins = half_tables(tilted, 1, left)
    if unit != 1
        left_factors = unit * left_factors
    end
    right_factors, right_spins = half_tables(tilted, 2, right)
    # Each string of one half, summed over the other half.
    of_left = left_factors .* times_real(right_factors, weights)
    for string in axes(of_left, 2), tilt in axes(of_left, 1)
        moments.total[tilt] += of_left[tilt, string]
    end
    isempty(moments.spins) && return
    of_right = right_factors .* times_real(left_factors, weights, 'T')
    middle = size(left, 2)
    for (before, summed, spins) in ((0, of_left, left_spins), (middle, of_right, right_spins))
        means = times_real(summed, spins)
        for site in axes(means, 2), tilt in axes(means, 1)
            moments.spins[before + site, tilt] += means[tilt, site]
        end
        for tilt in axes(moments.zz, 3)
            pairs = times_real(weighted_spins(spins, summed, tilt), spins)
            for j in axes(pairs, 2), i in axes(pairs, 1)
                moments.zz[before + i, before + j, tilt] += pairs[i, j]
            end
        end
    end
    for tilt in axes(moments.zz, 3)
        on_right = times_real(weighted_spins(right_spins, right_factors, tilt), weights)
        across = BLAS.gemm('N', 'T', weighted_spins(left_spins, left_factors, tilt), on_right)
        for j in axes(across, 2), i in axes(across, 1)
            moments.zz[i, middle + j, tilt] += across[i, j]
            moments.zz[middle + j, i, tilt] += across[i, j]
        end
    end
end

"The tilted observables in `names`, from the `probability_blocks` of a state."
function tilted_readings(tilted::TiltTables, parts, names)
    _, sites, count = size(tilted.tilts)
    wants_spins = any(!=(:tilted_norm), names)
    wants_zz = :tilted_zz in names
    moments = Moments(
        zeros(ComplexF64, count),
        zeros(ComplexF64, sites, wants_spins ? count : 0),
        zeros(ComplexF64, sites, sites, wants_zz ? count : 0),
    )
    for (weights, (left, right)) in parts
        add_part!(moments, tilted, complex(1.0), real(weights), left, right)
        # A density matrix under a counting field has complex populations.
        if eltype(weights) <: Complex && !isreal(weights)
            add_part!(moments, tilted, 1.0im, imag(weights), left, right)
        end
    end
    readings = Readings()
    for (name, value) in zip(TILTED, Any[moments.total, moments.spins, moments.zz])
        if name in names
            readings[name] = value
        end
    end
    return readings
end

"The observables to compute from the bitstrings' probabilities, besides `:spins`."
struct Meter
    names::Vector{Symbol}
    tilted::TiltTables
    plain::TiltTables
    zz::Bool
end

function Meter(observables::Observables, sites::Int)
    names = Symbol[name for name in TILTED if haskey(observables, name)]
    no_tilt = ones(ComplexF64, 2, sites, 1)
    tilts = isempty(names) ? no_tilt : observables[:tilted_norm][:tilts]
    return Meter(names, TiltTables(tilts), TiltTables(no_tilt), haskey(observables, :zz))
end

plain_zz(meter::Meter, parts) = real(tilted_readings(meter.plain, parts, (:tilted_zz,))[:tilted_zz][:, :, 1])

function read_meter(meter::Meter, parts)
    readings = isempty(meter.names) ? Readings() : tilted_readings(meter.tilted, parts, meter.names)
    if meter.zz
        readings[:zz] = plain_zz(meter, parts)
    end
    return readings
end
