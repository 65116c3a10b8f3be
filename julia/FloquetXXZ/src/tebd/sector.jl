# The state vector in a sector of fixed spin, as a matrix for each way to share the ones between the
# two halves. Each half counts its sites from the middle outwards, and lists its strings in rising
# order, as the Python package's `sector_engine.py` does.

const LANES = 16

"A gate, and the strings of a half that have 01, 10 and 11 on its two sites."
struct HalfGate
    gate::Matrix{ComplexF64}
    low::Vector{Int32}
    high::Vector{Int32}
    both::Vector{Int32}
end

struct Half
    bits::Matrix{Bool}  # [string, site]
    gates::Vector{HalfGate}  # of both layers, in order
end

function Half(sites::Int, ones::Int, gates::Gates, first_layer::Int)
    with_zero = Int[min(binomial(big(sites - site), k), typemax(Int)) for site in 1:sites, k in 0:ones]
    bits = zeros(Bool, Int(binomial(big(sites), ones)), sites)
    for string in axes(bits, 1)
        rank, left = string - 1, ones
        for site in 1:sites
            rank >= with_zero[site, left + 1] || continue
            bits[string, site], rank, left = true, rank - with_zero[site, left + 1], left - 1
        end
    end
    with(n, a, b) = Int32[k for k in axes(bits, 1) if bits[k, n] == a && bits[k, n + 1] == b]
    order = [layer_bonds(sites, first_layer, 0); layer_bonds(sites, first_layer, 1)]
    return Half(bits, HalfGate[HalfGate(gates[n], with(n, false, true), with(n, true, false), with(n, true, true)) for n in order])
end

"""
    SectorChain(gates; start, offset=0, cut=0, threads)

An open chain that starts from `⟨σᶻ⟩ = ±1` on each site, exactly. Step it with [`advance!`](@ref),
whose window is that of [`PureChain`](@ref).
"""
struct SectorChain
    halves::Vector{Tuple{Half,Half}}
    blocks::Vector{Matrix{ComplexF64}}  # [right string, left string]
    gate::Matrix{ComplexF64}  # between the halves
    centre_first::Bool
    tiles::Vector{Vector{Float64}}  # a buffer for each thread
    cut::Int
end

function SectorChain(gates::AbstractVector; start::AbstractVector, offset::Integer=0, cut::Integer=0, threads::Integer=Threads.nthreads())
    checked, bits, middle = check_chain(gates, start, offset), Bool[z < 0 for z in start], length(start) ÷ 2
    left, right, centre_first = bits[middle:-1:1], bits[(middle + 1):end], (middle - 1) % 2 == offset
    outwards = Matrix{ComplexF64}[checked[n][[1, 3, 2, 4], [1, 3, 2, 4]] for n in (middle - 1):-1:1]
    halves, blocks = Tuple{Half,Half}[], Matrix{ComplexF64}[]
    for share in max(0, sum(bits) - length(right)):min(sum(bits), middle)
        a = Half(middle, share, outwards, Int(centre_first))
        b = Half(length(right), sum(bits) - share, checked[(middle + 1):end], Int(centre_first))
        push!(halves, (a, b))
        push!(blocks, zeros(ComplexF64, size(b.bits, 1), size(a.bits, 1)))
        share == sum(left) && (blocks[end][string_index(b, right), string_index(a, left)] = 1)
    end
    return SectorChain(halves, blocks, checked[middle], centre_first, [Float64[] for _ in 1:clamp(threads, 1, Threads.nthreads())], cut)
end

string_index(half::Half, bits::Vector{Bool}) = findfirst(k -> all(n -> half.bits[k, n] == bits[n], eachindex(bits)), axes(half.bits, 1))::Int

"A tile holds for each string `LANES` real parts, and then as many imaginary ones."
function apply_to_tile!(tile::Vector{Float64}, part::HalfGate)
    (a, b), (c, d), phase = (part.gate[2, 2], part.gate[2, 3]), (part.gate[3, 2], part.gate[3, 3]), part.gate[4, 4]
    @inbounds for k in eachindex(part.low)
        i, j = 2LANES * (part.low[k] - 1), 2LANES * (part.high[k] - 1)
        @simd ivdep for lane in 1:LANES
            x, y = complex(tile[i + lane], tile[i + lane + LANES]), complex(tile[j + lane], tile[j + lane + LANES])
            tile[i + lane], tile[i + lane + LANES] = reim(muladd(a, x, b * y))
            tile[j + lane], tile[j + lane + LANES] = reim(muladd(c, x, d * y))
        end
    end
    @inbounds for string in part.both
        i = 2LANES * (string - 1)
        @simd ivdep for lane in 1:LANES
            tile[i + lane], tile[i + lane + LANES] = reim(phase * complex(tile[i + lane], tile[i + lane + LANES]))
        end
    end
end

"All of a half's gates on `width` strings of the other half, while they are in the cache."
function advance_tile!(tile::Vector{Float64}, block::Matrix{ComplexF64}, half::Half, from::Int, width::Int, along::Int, across::Int)
    strings = size(half.bits, 1)
    resize!(tile, 2LANES * strings)
    width < LANES && fill!(tile, 0.0)
    @inbounds for k in 0:(strings - 1), lane in 1:width
        tile[2LANES * k + lane], tile[2LANES * k + lane + LANES] = reim(block[1 + k * along + (from + lane - 1) * across])
    end
    for part in half.gates
        apply_to_tile!(tile, part)
    end
    @inbounds for k in 0:(strings - 1), lane in 1:width
        block[1 + k * along + (from + lane - 1) * across] = complex(tile[2LANES * k + lane], tile[2LANES * k + lane + LANES])
    end
end

function apply_half!(chain::SectorChain, side::Int)
    tasks = Tuple{Int,Int}[(k, from) for k in eachindex(chain.blocks) for from in 0:LANES:(size(chain.blocks[k], side) - 1)]
    each_in_lanes(length(tasks), length(chain.tiles)) do index, lane
        k, from = tasks[index]
        block = chain.blocks[k]
        along, across = side == 1 ? (size(block, 1), 1) : (1, size(block, 1))
        advance_tile!(chain.tiles[lane], block, chain.halves[k][side], from, min(LANES, size(block, side) - from), along, across)
    end
end

"01 in this block mixes with 10 in the next, which has one more one on the left."
function apply_centre!(chain::SectorChain, k::Int)
    block, gate, (a, b) = chain.blocks[k], chain.gate, chain.halves[k]
    zeros_left, zeros_right = count(!, view(a.bits, :, 1)), count(!, view(b.bits, :, 1))
    next = chain.blocks[min(k + 1, end)]
    @inbounds for j in axes(block, 2), i in (zeros_right + 1):size(block, 1)
        if j > zeros_left
            block[i, j] *= gate[4, 4]
        else
            at = CartesianIndex(i - zeros_right, j + size(next, 2) - zeros_left)
            block[i, j], next[at] = gate[2, 2] * block[i, j] + gate[2, 3] * next[at], gate[3, 2] * block[i, j] + gate[3, 3] * next[at]
        end
    end
end

"The probability of each string of the left half, and of the right."
function marginals(block::Matrix{ComplexF64})
    left, right = zeros(size(block, 2)), zeros(size(block, 1))
    @inbounds for j in axes(block, 2)
        total = 0.0
        @simd for i in axes(block, 1)
            weight = abs2(block[i, j])
            right[i] += weight
            total += weight
        end
        left[j] = total
    end
    return left, right
end

"One block's share of the probability of each number of up spins right of the cut."
function up_counts(a::Half, b::Half, left::Vector{Float64}, right::Vector{Float64}, cut::Int)
    beyond, width = cut - size(a.bits, 2), size(b.bits, 2)
    counts = zeros(width - beyond + 1)
    ups(half, string, sites) = count(!, view(half.bits, string, sites))
    for (string, weight) in enumerate(beyond >= 0 ? right : left)
        counts[1 + (beyond >= 0 ? ups(b, string, (beyond + 1):width) : ups(a, string, 1:-beyond) + ups(b, 1, 1:width))] += weight
    end
    return counts
end

function step!(chain::SectorChain)
    blocks, threads = length(chain.blocks), length(chain.tiles)
    for centre in (chain.centre_first, !chain.centre_first)
        centre ? each_in_lanes((k, _) -> apply_centre!(chain, k), blocks, threads) : foreach(side -> apply_half!(chain, side), 1:2)
    end
    return truncation_readings(0.0, 0)
end

"The sum over the blocks of `f(left half, right half, left marginal, right marginal)`."
function over_marginals(f, chain::SectorChain)
    terms = Vector{Vector{Float64}}(undef, length(chain.blocks))
    each_in_lanes(length(terms), length(chain.tiles)) do k, _
        terms[k] = f(chain.halves[k]..., marginals(chain.blocks[k])...)
    end
    return sum(terms)
end

measure(chain::SectorChain, ::Val{:spins}) = 1 .- 2 .* over_marginals((a, b, left, right) -> [reverse(a.bits' * left); b.bits' * right], chain)
measure(chain::SectorChain, ::Val{:ups_beyond_cut}) = over_marginals((parts...) -> up_counts(parts..., chain.cut), chain)

function measure(chain::SectorChain, ::Val{:zz})
    return sum(zip(chain.halves, chain.blocks)) do ((left, right), block)
        a, b, weights = 1.0 .- 2 .* reverse(left.bits; dims=2), 1.0 .- 2 .* right.bits, abs2.(block)
        across = b' * weights * a
        [a' * (vec(sum(weights; dims=1)) .* a) across'; across b' * (sum(weights; dims=2) .* b)]
    end
end

function measure(chain::SectorChain, ::Val{:entropy})
    left, right = (size(half.bits, 2) for half in chain.halves[1])
    return Float64[[entropy_beyond(chain, 1, inner) for inner in (left - 1):-1:0]; [entropy_beyond(chain, 2, inner) for inner in 1:(right - 1)]]
end

"Of a half's sites past its first `inner`. Each number of ones there is one block."
function entropy_beyond(chain::SectorChain, side::Int, inner::Int)
    parts = Dict{Int,Vector{Matrix{ComplexF64}}}()
    for (halves, block) in zip(chain.halves, chain.blocks)
        outer = halves[side].bits[:, (inner + 1):end]
        counts, by_string = vec(sum(outer; dims=2)), side == 1 ? permutedims(block) : block
        for ones in unique(counts)
            # Strings in rising order run through all outer ones for each inner one in turn.
            push!(get!(parts, ones, []), reshape(by_string[counts .== ones, :], binomial(size(outer, 2), ones), :))
        end
    end
    return sum(values(parts)) do matrices
        A = reduce(hcat, matrices)
        entropy_of(eigvals(Hermitian(size(A, 1) <= size(A, 2) ? A * A' : A' * A)))
    end
end

window_names(chain::SectorChain) = chain.cut > 0 ? (:ups_beyond_cut,) : (:spins,)

function export_state(chain::SectorChain)
    entries = ComplexF64[]
    foreach(block -> append!(entries, block), chain.blocks)
    return State("tensors" => as_floats(entries))
end

function restore_state!(chain::SectorChain, state::State)
    entries = Reader{ComplexF64}(as_complex(state["tensors"]), 0)
    foreach(block -> copyto!(block, next_run!(entries, length(block))), chain.blocks)
    return chain
end
