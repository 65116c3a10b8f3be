# A vector over the strings of qubits with so many ones, as a matrix for each way to share the ones
# between the two halves. Each half counts its qubits from the middle outwards, and lists its strings
# in rising order, as the Python package's `vector.py` does.

"A half's strings with so many ones, as `[string, place]`."
function half_strings(qubits::Int, ones::Int)
    with_zero = Int[min(binomial(big(qubits - place), k), typemax(Int)) for place in 1:qubits, k in 0:ones]
    bits = zeros(Bool, Int(binomial(big(qubits), ones)), qubits)
    for string in axes(bits, 1)
        rank, left = string - 1, ones
        for place in 1:qubits
            rank >= with_zero[place, left + 1] || continue
            bits[string, place], rank, left = true, rank - with_zero[place, left + 1], left - 1
        end
    end
    return bits
end

"The strings that have these `values` in these `places`."
function having(bits::Matrix{Bool}, places::AbstractVector{Int}, values::AbstractVector{Bool})
    return Int[k for k in axes(bits, 1) if all(n -> bits[k, places[n]] == values[n], eachindex(places))]
end

"Where each qubit is, and the halves that have been needed so far. Its lock guards all caches."
struct Layout
    lengths::NTuple{2,Int}
    halves::Dict{NTuple{2,Int},Matrix{Bool}}
    lock::ReentrantLock
end

Layout(qubits::Int, middle::Int) = Layout((middle, qubits - middle), Dict(), ReentrantLock())

half(layout::Layout, side::Int, ones::Int) = @lock layout.lock get!(() -> half_strings(layout.lengths[side], ones), layout.halves, (side, ones))

"A qubit's side, and its place in that half."
locate(layout::Layout, qubit::Int) = qubit <= layout.lengths[1] ? (1, layout.lengths[1] + 1 - qubit) : (2, qubit - layout.lengths[1])

"Values along the qubits, for each half in its own order."
split_sides(layout::Layout, values::AbstractVector) = (values[layout.lengths[1]:-1:1], values[(layout.lengths[1] + 1):end])

"The possible numbers of ones in the left half, if there are `ones` in all."
shares(layout::Layout, ones::Int) = max(0, ones - layout.lengths[2]):min(ones, layout.lengths[1])

"One block of amplitudes, as `[right string, left string]`. Real and imaginary parts are stored apart, so that loops vectorize."
struct Block{T}
    re::Matrix{T}
    im::Matrix{T}
    halves::NTuple{2,Matrix{Bool}}
end

struct SectorVector{T}
    layout::Layout
    ones::Int
    blocks::Vector{Block{T}}
end

function zero_vector(::Type{T}, layout::Layout, ones::Int) where {T}
    blocks = map(shares(layout, ones)) do share
        left = half(layout, 1, share)
        right = half(layout, 2, ones - share)
        Block(zeros(T, size(right, 1), size(left, 1)), zeros(T, size(right, 1), size(left, 1)), (left, right))
    end
    return SectorVector{T}(layout, ones, blocks)
end

block_with(vector::SectorVector, share::Int) = vector.blocks[share - first(shares(vector.layout, vector.ones)) + 1]

function string_vector(::Type{T}, layout::Layout, bits::Vector{Bool}) where {T}
    vector, (left, right) = zero_vector(T, layout, sum(bits)), split_sides(layout, bits)
    block = block_with(vector, sum(left))
    block.re[only(having(block.halves[2], eachindex(right), right)), only(having(block.halves[1], eachindex(left), left))] = 1
    return vector
end

Base.copy(vector::SectorVector{T}) where {T} =
    SectorVector{T}(vector.layout, vector.ones, [Block(copy(block.re), copy(block.im), block.halves) for block in vector.blocks])

entries_of(block::Block) = complex.(block.re, block.im)

function export_vector(vector::SectorVector{Float64})
    entries = ComplexF64[]
    foreach(block -> append!(entries, entries_of(block)), vector.blocks)
    return State("tensors" => as_floats(entries))
end

function restore_vector!(vector::SectorVector{Float64}, state::State)
    entries = ArrayReader{ComplexF64}(as_complex(state["tensors"]), 0)
    for block in vector.blocks
        own = read_next!(entries, length(block.re))
        copyto!(block.re, real(own))
        copyto!(block.im, imag(own))
    end
end
