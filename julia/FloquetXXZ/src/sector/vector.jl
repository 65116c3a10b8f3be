# A state vector with a fixed number of ones, where a one is a down spin.
#
# The qubits are split into a left half (side 1) and a right half (side 2). For each way to share the ones between the halves there
# is one block, a matrix with a column for each bitstring of the left half and a row for each of the right half. Each half counts
# its qubits from the middle outwards, and lists its strings in rising order, as the Python package's `vector.py` does.

"All bitstrings of so many `qubits` that have so many `ones`, in rising order, as `[string, place]`."
function half_strings(qubits::Int, ones::Int)
    # with_zero[place, k + 1] strings have a 0 at `place`, if k ones are still to be placed.
    with_zero = Int[min(binomial(big(qubits - place), k), typemax(Int)) for place in 1:qubits, k in 0:ones]
    bits = zeros(Bool, Int(binomial(big(qubits), ones)), qubits)
    for string in axes(bits, 1)
        rank = string - 1
        ones_to_place = ones
        for place in 1:qubits
            if rank >= with_zero[place, ones_to_place + 1]
                bits[string, place] = true
                rank -= with_zero[place, ones_to_place + 1]
                ones_to_place -= 1
            end
        end
    end
    return bits
end

"The numbers of the strings that have these `values` in these `places`."
function strings_with(bits::Matrix{Bool}, places::AbstractVector{Int}, values::AbstractVector{Bool})
    return Int[k for k in axes(bits, 1) if all(n -> bits[k, places[n]] == values[n], eachindex(places))]
end

"The lengths of the two halves, and a cache of their strings by side and number of ones. The lock also guards the programs' caches."
struct Layout
    lengths::NTuple{2,Int}
    halves::Dict{NTuple{2,Int},Matrix{Bool}}
    lock::ReentrantLock
end

Layout(qubits::Int, middle::Int) = Layout((middle, qubits - middle), Dict(), ReentrantLock())

"The `half_strings` of one side. Each list is made only once."
function strings_of_half(layout::Layout, side::Int, ones::Int)
    return @lock layout.lock get!(() -> half_strings(layout.lengths[side], ones), layout.halves, (side, ones))
end

"A qubit's side, and its place in that half."
function locate(layout::Layout, qubit::Int)
    middle = layout.lengths[1]
    return qubit <= middle ? (1, middle + 1 - qubit) : (2, qubit - middle)
end

"A list with one value for each qubit, split into the two halves, each in its own order."
split_sides(layout::Layout, values::AbstractVector) = (values[layout.lengths[1]:-1:1], values[(layout.lengths[1] + 1):end])

"The possible numbers of ones in the left half, if there are `ones` in all."
left_counts(layout::Layout, ones::Int) = max(0, ones - layout.lengths[2]):min(ones, layout.lengths[1])

"One block of amplitudes, as `[right string, left string]`. Real and imaginary parts are stored apart, so that loops vectorize."
struct AmplitudeBlock{T}
    re::Matrix{T}
    im::Matrix{T}
    halves::NTuple{2,Matrix{Bool}}
end

struct SectorVector{T}
    layout::Layout
    ones::Int
    blocks::Vector{AmplitudeBlock{T}}
end

function zero_vector(::Type{T}, layout::Layout, ones::Int) where {T}
    blocks = map(left_counts(layout, ones)) do share
        left = strings_of_half(layout, 1, share)
        right = strings_of_half(layout, 2, ones - share)
        AmplitudeBlock(zeros(T, size(right, 1), size(left, 1)), zeros(T, size(right, 1), size(left, 1)), (left, right))
    end
    return SectorVector{T}(layout, ones, blocks)
end

"The block that has `share` ones in the left half."
block_with(vector::SectorVector, share::Int) = vector.blocks[share - first(left_counts(vector.layout, vector.ones)) + 1]

"The state that is a single bitstring."
function string_vector(::Type{T}, layout::Layout, bits::Vector{Bool}) where {T}
    vector = zero_vector(T, layout, sum(bits))
    left, right = split_sides(layout, bits)
    block = block_with(vector, sum(left))
    column = only(strings_with(block.halves[1], eachindex(left), left))
    row = only(strings_with(block.halves[2], eachindex(right), right))
    block.re[row, column] = 1
    return vector
end

Base.copy(vector::SectorVector{T}) where {T} =
    SectorVector{T}(vector.layout, vector.ones, [AmplitudeBlock(copy(block.re), copy(block.im), block.halves) for block in vector.blocks])

entries_of(block::AmplitudeBlock) = complex.(block.re, block.im)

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
