# Observables of the probabilities of strings. `populations.py` defines the tilted ones. A stack of
# tilts is indexed [bit, site, tilt].

const Tilts = Array{ComplexF64,3}
const TILTED = (:tilted_norm, :tilted_spins, :tilted_zz)

"The weight of each string of the left half, and of the right, in a pure state's block."
function marginals(block::Block{T}) where {T}
    left, right = zeros(T, size(block.re, 2)), zeros(T, size(block.re, 1))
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

"Add to each site's weight of ones, from the weights of a half's strings."
function add_ones!(ones::Vector{Float64}, bits::Matrix{Bool}, weights::Vector{T}, side::Int) where {T}
    @inbounds for place in axes(bits, 2)
        total = zero(T)
        @simd for string in eachindex(weights)
            total += ifelse(bits[string, place], weights[string], zero(T))
        end
        ones[side == 1 ? size(bits, 2) + 1 - place : length(ones) - size(bits, 2) + place] += total
    end
end

"⟨σᶻ⟩ of a state, and its squared norm."
function pure_spins(vector::SectorVector, threads::Int=1)
    ones, total = zeros(sum(vector.layout.lengths)), 0.0
    for (block, weights) in zip(vector.blocks, all_marginals(vector, threads))
        foreach(side -> add_ones!(ones, block.halves[side], weights[side], side), 1:2)
        total += sum(weights[1])
    end
    return 1 .- 2 / total .* ones, total
end

"The probabilities as `[right string, left string]`, with the strings of both halves."
parts_of(vector::SectorVector) = ((Float64.(block.re .^ 2 .+ block.im .^ 2), block.halves) for block in vector.blocks)

struct Tilted
    tilts::Tilts
    known::NTuple{2,IdDict{Matrix{Bool},Tuple{Matrix{ComplexF64},Matrix{Float64}}}}
end

Tilted(tilts::Tilts) = Tilted(tilts, (IdDict(), IdDict()))

"A half's products of weights as `[tilt, string]`, and its σᶻ as `[string, site]` from the left."
function half_tables(tilted::Tilted, side::Int, bits::Matrix{Bool})
    return get!(tilted.known[side], bits) do
        ordered, before = side == 1 ? (reverse(bits; dims=2), 0) : (bits, size(tilted.tilts, 2) - size(bits, 2))
        products = ones(ComplexF64, size(tilted.tilts, 3), size(bits, 1))
        for site in axes(ordered, 2), string in axes(ordered, 1), tilt in axes(products, 1)
            products[tilt, string] *= tilted.tilts[1 + ordered[string, site], before + site, tilt]
        end
        products, 1.0 .- 2 .* ordered
    end
end

function tilted_moments(tilted::Tilted, parts, names)
    _, sites, count = size(tilted.tilts)
    total, spins = zeros(ComplexF64, count), zeros(ComplexF64, sites, count)
    zz = zeros(ComplexF64, sites, sites, :tilted_zz in names ? count : 0)
    for (weights, (left, right)) in parts
        (u, a), (v, b) = half_tables(tilted, 1, left), half_tables(tilted, 2, right)
        of_left = u .* (v * weights)
        total .+= vec(sum(of_left; dims=2))
        all(==(:tilted_norm), names) && continue
        of_right = v .* (u * transpose(weights))
        spins .+= transpose([of_left * a of_right * b])
        for tilt in axes(zz, 3)
            across = (permutedims(b .* v[tilt, :]) * weights) * (u[tilt, :] .* a)
            zz[:, :, tilt] += [permutedims(a .* of_left[tilt, :]) * a permutedims(across); across permutedims(b .* of_right[tilt, :]) * b]
        end
    end
    return Readings(name => value for (name, value) in zip(TILTED, (total, spins, zz)) if name in names)
end

"All that is wanted of some populations, besides `:spins`."
struct Meter
    names::Vector{Symbol}
    tilted::Tilted
    plain::Tilted
    zz::Bool
end

function Meter(observables::Observables, sites::Int)
    names, none = Symbol[name for name in TILTED if haskey(observables, name)], ones(ComplexF64, 2, sites, 1)
    return Meter(names, Tilted(isempty(names) ? none : observables[:tilted_norm][:tilts]), Tilted(none), haskey(observables, :zz))
end

plain_zz(meter::Meter, parts) = real(tilted_moments(meter.plain, parts, (:tilted_zz,))[:tilted_zz][:, :, 1])

function read_meter(meter::Meter, parts)
    readings = isempty(meter.names) ? Readings() : tilted_moments(meter.tilted, parts, meter.names)
    meter.zz && (readings[:zz] = plain_zz(meter, parts))
    return readings
end
