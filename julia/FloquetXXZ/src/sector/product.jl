# The exact evolution of any product state, as one vector for each number of ones that the observables need.
#
# The observables are strings of σᶻ, σ⁺ and σ⁻. A *table* of them has one column (string, site, letter) for each factor,
# where strings and sites count from 0.

const Z_LETTER, RAISING, LOWERING = 1, 2, 3

"The letter of each Pauli string on each site, as `[site, string]`, with 0 for the identity."
function letters_of(table::Matrix{Int64}, sites::Int)
    letters = zeros(Int8, sites, table[1, end] + 1)
    for (string, site, letter) in eachcol(table)
        letters[site + 1, string + 1] = letter
    end
    return letters
end

"A vector for each number of ones in `sectors`. A site is one qubit, or for a density matrix two."
struct ProductState
    vectors::Vector{SectorVector{Float64}}
    steps::LayerPrograms{Float64}
    buffers::Vector{Vector{Float64}}
    sites::Int
end

"The amplitude of each of a half's strings in a product state. `amplitudes` is `[state of a site, site]`, in the half's own order."
function product_amplitudes(amplitudes::Matrix{ComplexF64}, bits::Matrix{Bool}, side::Int)
    is_density = size(amplitudes, 1) == 4
    function state_of(string, site)
        is_density || return 1 + bits[string, site]
        # The left half lists a site's ket last.
        ket, bra = side == 1 ? (2site, 2site - 1) : (2site - 1, 2site)
        return 1 + 2bits[string, ket] + bits[string, bra]
    end
    return ComplexF64[prod(site -> amplitudes[state_of(string, site), site], axes(amplitudes, 2)) for string in axes(bits, 1)]
end

function ProductState(
    gates::Gates; start, offset::Int, layers::Int, layers_per_step::Int, amplitudes::Matrix{ComplexF64}, sectors::Matrix{Int64},
    threads::Int, end_noise::Gates=Gates(),
)
    schedule = Schedule(offset, layers, layers_per_step)
    qubits_per_site = size(amplitudes, 1) ÷ 2
    sites = length(start)
    middle = sites ÷ 2
    layout = Layout(qubits_per_site * sites, qubits_per_site * middle)
    vectors = SectorVector{Float64}[zero_vector(Float64, layout, ones) for ones in vec(sectors)]
    for vector in vectors, block in vector.blocks
        left = product_amplitudes(amplitudes[:, middle:-1:1], block.halves[1], 1)
        right = product_amplitudes(amplitudes[:, (middle + 1):end], block.halves[2], 2)
        for j in eachindex(left), i in eachindex(right)
            block.re[i, j], block.im[i, j] = reim(right[i] * left[j])
        end
    end
    return ProductState(vectors, LayerPrograms{Float64}(layout, gates, end_noise, sites, schedule), thread_buffers(Float64, threads), sites)
end

function step!(product::ProductState)
    layers = next_layers!(product.steps.schedule)
    foreach(vector -> apply!(vector, product.steps, layers, product.buffers), product.vectors)
    return truncation_readings(0.0, 0)
end

"The number of σ⁺ less that of σ⁻ in the first of these strings."
spin_of(letters::Matrix{Int8}) = count(==(RAISING), view(letters, :, 1)) - count(==(LOWERING), view(letters, :, 1))

"The block that has these `ones`, and so many of them in the left half, or `nothing`."
function block_with(product::ProductState, ones::Int, share::Int)
    index = findfirst(vector -> vector.ones == ones, product.vectors)
    index === nothing && return nothing
    return share in left_counts(product.vectors[index].layout, ones) ? block_with(product.vectors[index], share) : nothing
end

"""
For each Pauli string, `Σ entry(i, j) × sign`, over the right bitstrings `i` and the left ones `j` in `bits`.
The sign is the value of the string's σᶻ factors on those bits. `sides` has the strings' letters on either half.
"""
function signed_sums(entry::F, bits::NTuple{2,Matrix{Bool}}, sides::NTuple{2,Matrix{Int8}}) where {F}
    left, right = map(bits, sides) do half_bits, letters
        ones_under_z = Matrix{Float64}(half_bits) * Matrix{Float64}(letters .== Z_LETTER)
        1 .- 2 .* rem.(ones_under_z, 2)
    end
    sums = zeros(ComplexF64, size(left, 2))
    column = zeros(ComplexF64, size(right, 1))
    for j in axes(left, 1)
        map!(i -> entry(i, j), column, eachindex(column))
        for string in eachindex(sums)
            total = complex(0.0)
            @inbounds @simd for i in eachindex(column)
                total += right[i, string] * column[i]
            end
            sums[string] += left[j, string] * total
        end
    end
    return sums
end

amplitude(block::AmplitudeBlock, i::Int, j::Int) = @inbounds complex(block.re[i, j], block.im[i, j])

"The values of strings that share their σ⁺ and σ⁻, given their letters on either half."
function read_vectors(product::ProductState, sides::NTuple{2,Matrix{Int8}})
    places = map(letters -> findall(>(Z_LETTER), letters[:, 1]), sides)
    before = map((letters, own) -> Vector{Bool}(letters[own, 1] .== RAISING), sides, places)
    total = zeros(ComplexF64, size(sides[1], 2))
    for vector in product.vectors, (share, source) in zip(left_counts(vector.layout, vector.ones), vector.blocks)
        target = block_with(product, vector.ones - sum(spin_of, sides), share - spin_of(sides[1]))
        target === nothing && continue
        # Flipping the same bits of all these strings keeps their order.
        found = map(strings_with, source.halves, places, before)
        moved = map(strings_with, target.halves, places, map(.!, before))
        total += signed_sums(map((bits, own) -> bits[own, :], source.halves, found), sides) do i, j
            amplitude(source, found[2][i], found[1][j]) * conj(amplitude(target, moved[2][i], moved[1][j]))
        end
    end
    return total
end

"The same for a density matrix, in which such strings read a single block."
function read_density(product::ProductState, sides::NTuple{2,Matrix{Int8}})
    block = block_with(product, product.sites + sum(spin_of, sides), product.sites ÷ 2 + spin_of(sides[1]))
    block === nothing && return zeros(ComplexF64, size(sides[1], 2))
    found = map(block.halves, sides) do bits, letters
        # A site's two qubits have one 1 on the diagonal, two under σ⁺, and none under σ⁻.
        wanted = 1 .+ (letters[:, 1] .== RAISING) .- (letters[:, 1] .== LOWERING)
        Int[k for k in axes(bits, 1) if all(site -> bits[k, 2site - 1] + bits[k, 2site] == wanted[site], eachindex(wanted))]
    end
    kets = (block.halves[1][found[1], 2:2:end], block.halves[2][found[2], 1:2:end])
    return signed_sums((i, j) -> amplitude(block, found[2][i], found[1][j]), kets, sides)
end

"The value of each Pauli string. Strings that differ only in their σᶻ read the same entries, so they are measured together."
function measure(product::ProductState, ::Val{:strings}; table)
    letters = letters_of(table, product.sites)
    alike = Dict{Vector{Int8},Vector{Int}}()
    middle = product.sites ÷ 2
    for (index, string) in enumerate(eachcol(letters))
        push!(get!(alike, string .* (string .> Z_LETTER), Int[]), index)
    end
    found = zeros(ComplexF64, size(letters, 2))
    groups = collect(values(alike))
    is_density = sum(product.vectors[1].layout.lengths) > product.sites
    read = is_density ? read_density : read_vectors
    each_in_lanes(length(groups), length(product.buffers)) do index, _
        group = groups[index]
        found[group] = read(product, (letters[middle:-1:1, group], letters[(middle + 1):end, group]))
    end
    return found
end

function export_state(product::ProductState)
    floats = reduce(vcat, [export_vector(vector)["tensors"] for vector in product.vectors])
    return with_position(State("tensors" => floats), product.steps.schedule)
end

function restore_state!(product::ProductState, state::State)
    restore_position!(product.steps.schedule, state)
    floats = ArrayReader{Float64}(state["tensors"], 0)
    for vector in product.vectors
        restore_vector!(vector, State("tensors" => read_next!(floats, 2sum(block -> length(block.re), vector.blocks))))
    end
    return product
end
