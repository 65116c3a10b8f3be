# Any product state exactly, as `product_engine.py` describes it. A table of ladder strings has a
# column (string, site, letter) for each factor, of which the first two count from 0.

const Z_LETTER, RAISING, LOWERING = 1, 2, 3

"The letter of each Pauli string on each site, as `[site, string]`, with 0 for the identity."
function letters_of(table::Matrix{Int64}, sites::Int)
    letters = zeros(Int8, sites, table[1, end] + 1)
    foreach(factor -> letters[factor[2] + 1, factor[1] + 1] = factor[3], eachcol(table))
    return letters
end

"A vector for each number of ones in `sectors`. A site is one qubit, or for a density matrix two."
struct ProductState
    vectors::Vector{SectorVector{Float64}}
    steps::Steps{Float64}
    buffers::Vector{Vector{Float64}}
    sites::Int
end

function ProductState(
    gates::Gates; start, offset::Int, layers::Int, layers_per_step::Int, amplitudes::Matrix{ComplexF64}, sectors::Matrix{Int64},
    threads::Int, end_noise::Gates=Gates(),
)
    schedule = Schedule(offset, layers, layers_per_step)
    width, sites = size(amplitudes, 1) ÷ 2, length(start)
    layout = Layout(width * sites, width * (sites ÷ 2))
    own = (amplitudes[:, (sites ÷ 2):-1:1], amplitudes[:, (sites ÷ 2 + 1):end])
    # The left half lists a site's ket last.
    state(bits, string, site, side) = width == 1 ? 1 + bits[string, site] : 1 + 2bits[string, 2site + 1 - side] + bits[string, 2site - 2 + side]
    of_half(bits, side) = ComplexF64[prod(site -> own[side][state(bits, string, site, side), site], axes(own[side], 2)) for string in axes(bits, 1)]
    vectors = SectorVector{Float64}[zero_vector(Float64, layout, ones) for ones in vec(sectors)]
    for vector in vectors, block in vector.blocks
        left = of_half(block.halves[1], 1)
        right = of_half(block.halves[2], 2)
        for j in eachindex(left), i in eachindex(right)
            block.re[i, j], block.im[i, j] = reim(right[i] * left[j])
        end
    end
    return ProductState(vectors, Steps{Float64}(layout, gates, end_noise, sites, schedule), thread_buffers(Float64, threads), sites)
end

function step!(product::ProductState)
    layers = next_layers!(product.steps.schedule)
    foreach(vector -> apply!(vector, product.steps, layers, product.buffers), product.vectors)
    return truncation_readings(0.0, 0)
end

spin_of(letters::Matrix{Int8}) = count(==(RAISING), view(letters, :, 1)) - count(==(LOWERING), view(letters, :, 1))

"The block that has these `ones`, and so many of them in the left half, or `nothing`."
function block_with(product::ProductState, ones::Int, share::Int)
    index = findfirst(vector -> vector.ones == ones, product.vectors)
    index === nothing && return nothing
    return share in shares(product.vectors[index].layout, ones) ? block_with(product.vectors[index], share) : nothing
end

"For each string, the sum of `entry(right, left)` times its σᶻ on the `bits` of both."
function signed_sums(entry::F, bits::NTuple{2,Matrix{Bool}}, sides::NTuple{2,Matrix{Int8}}) where {F}
    left, right = map((own, letters) -> 1 .- 2 .* rem.(Matrix{Float64}(own) * Matrix{Float64}(letters .== Z_LETTER), 2), bits, sides)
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

at(block::Block, i::Int, j::Int) = @inbounds complex(block.re[i, j], block.im[i, j])

"The values of strings that share their σ⁺ and σ⁻, given their letters on either half."
function read_vectors(product::ProductState, sides::NTuple{2,Matrix{Int8}})
    places = map(letters -> findall(>(Z_LETTER), letters[:, 1]), sides)
    before = map((letters, own) -> Vector{Bool}(letters[own, 1] .== RAISING), sides, places)
    total = zeros(ComplexF64, size(sides[1], 2))
    for vector in product.vectors, (share, source) in zip(shares(vector.layout, vector.ones), vector.blocks)
        target = block_with(product, vector.ones - sum(spin_of, sides), share - spin_of(sides[1]))
        target === nothing && continue
        # Flipping the same bits of all these strings keeps their order.
        found = map(having, source.halves, places, before)
        moved = map(having, target.halves, places, map(.!, before))
        total += signed_sums(map((bits, own) -> bits[own, :], source.halves, found), sides) do i, j
            at(source, found[2][i], found[1][j]) * conj(at(target, moved[2][i], moved[1][j]))
        end
    end
    return total
end

function read_density(product::ProductState, sides::NTuple{2,Matrix{Int8}})
    block = block_with(product, product.sites + sum(spin_of, sides), product.sites ÷ 2 + spin_of(sides[1]))
    block === nothing && return zeros(ComplexF64, size(sides[1], 2))
    found = map(block.halves, sides) do bits, letters
        wanted = 1 .+ (letters[:, 1] .== RAISING) .- (letters[:, 1] .== LOWERING)
        Int[k for k in axes(bits, 1) if all(site -> bits[k, 2site - 1] + bits[k, 2site] == wanted[site], eachindex(wanted))]
    end
    kets = (block.halves[1][found[1], 2:2:end], block.halves[2][found[2], 1:2:end])
    return signed_sums((i, j) -> at(block, found[2][i], found[1][j]), kets, sides)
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
    read = sum(product.vectors[1].layout.lengths) == product.sites ? read_vectors : read_density
    each_in_lanes(length(groups), length(product.buffers)) do index, _
        found[groups[index]] = read(product, (letters[middle:-1:1, groups[index]], letters[(middle + 1):end, groups[index]]))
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
