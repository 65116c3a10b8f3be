# What every geometry does with its sites and bonds, besides updating them.

"A bond that has only its pinned states."
function trivial_bond(symmetry::Symmetry)
    dims = [pinned(sector) for sector in symmetry.sectors]
    return Bond(dims, [ones(dim) for dim in dims])
end

"The bond dimension. The pinned states count as one, and a doublet counts as two."
function state_count(symmetry::Symmetry, bond::Bond)
    count = 1
    for (sector, dim) in zip(symmetry.sectors, bond.dims)
        count += (dim - pinned(sector)) * multiplicity(sector)
    end
    return count
end

"Where a site's own σᶻ term is stored."
z_entry(site::SiteView, symmetry::Symmetry) = site.starts[symmetry.magnetization_piece] + pinned(symmetry.sectors[1]) - 1

"A site that no gate has touched."
function fresh_site(symmetry::Symmetry, z::Float64)
    dims = trivial_bond(symmetry).dims
    site = site_view!(Float64[], zeros(Int, length(symmetry.pieces)), symmetry, dims, dims)
    fill!(site.data, 0.0)
    for (block, dim) in enumerate(dims), slot in 0:(dim - 1)
        site.data[site.starts[symmetry.rows[block][1]] + slot * (dim + 1)] = 1.0
    end
    site.data[z_entry(site, symmetry)] = z
    return site.data
end

"Apply a superoperator on (1, x, y, z) that commutes with rotations about z."
function apply_on_site!(site::SiteView, symmetry::Symmetry, action::Matrix{<:Number})
    before = copy(site.data)
    fill!(site.data, 0.0)
    for (source, old) in enumerate(symmetry.pieces), (target, new) in enumerate(symmetry.pieces)
        (new.left, new.right) == (old.left, old.right) || continue
        entries = site.left[old.left] * site.right[old.right]
        entries == 0 && continue
        factor = 0.0
        for i in axes(old.coupling, 1), j in axes(old.coupling, 3), a in 1:4, b in 1:4
            factor += real(conj(new.coupling[i, a, j]) * action[a, b] * old.coupling[i, b, j]) / size(old.coupling, 1)
        end
        for entry in 0:(entries - 1)
            site.data[site.starts[target] + entry] += factor * before[site.starts[source] + entry]
        end
    end
end

"Named arrays. An engine exports its state in this form, and messages to and from Python have it too."
const State = Dict{String,Array}

"Sites and the bonds on their left as named arrays, in the layout that the NumPy engines also use."
function export_sites(sites::Vector{Vector{Float64}}, bonds::Vector{Bond}, cutoff::Float64)
    dims = zeros(Int64, length(bonds[1].dims), length(sites))
    tensors = Float64[]
    weights = Float64[]
    for n in eachindex(sites)
        dims[:, n] = bonds[n].dims
        append!(tensors, sites[n])
        foreach(sector -> append!(weights, sector), bonds[n].weights)
    end
    return State("dims" => dims, "tensors" => tensors, "weights" => weights, "cut" => [cutoff])
end

"Hands out consecutive runs of a flat array."
mutable struct ArrayReader{T}
    data::Vector{T}
    used::Int
end

function read_next!(reader::ArrayReader, count::Int)
    first = reader.used + 1
    reader.used += count
    return reader.data[first:reader.used]
end

as_floats(entries::Vector{ComplexF64}) = unsafe_copy(Float64, entries)
as_complex(floats::Vector{Float64}) = unsafe_copy(ComplexF64, floats)

"The same bytes as another type. `reinterpret` would go entry by entry."
function unsafe_copy(::Type{T}, from::Vector) where {T}
    to = Vector{T}(undef, sizeof(from) ÷ sizeof(T))
    GC.@preserve to from unsafe_copyto!(pointer(to), Ptr{T}(pointer(from)), length(to))
    return to
end

function stored_bonds(state::State)
    dims = state["dims"]::Matrix{Int64}
    weights = ArrayReader{Float64}(state["weights"], 0)
    return Bond[Bond(dims[:, n], [read_next!(weights, dim) for dim in dims[:, n]]) for n in axes(dims, 2)]
end

"The sites between consecutive `bonds`."
function stored_sites(state::State, symmetry::Symmetry, bonds::Vector{Bond})
    tensors = ArrayReader{Float64}(state["tensors"], 0)
    starts = zeros(Int, length(symmetry.pieces))
    return Vector{Float64}[
        read_next!(tensors, piece_starts!(starts, symmetry, bonds[n - 1].dims, bonds[n].dims)) for n in 2:length(bonds)
    ]
end

"Add what the bonds remember to an exported state."
function with_memories(state::State, bonds::Vector{Bond})
    sectors = length(bonds[1].dims)
    counts = zeros(Int64, sectors, length(bonds))
    left = zeros(Int64, sectors, length(bonds))
    images = Float64[]
    for (n, bond) in enumerate(bonds)
        counts[:, n] = bond.memory.counts
        left[:, n] = bond.memory.left
        foreach(image -> append!(images, image), bond.memory.images)
    end
    state["memory_counts"] = counts
    state["memory_left"] = left
    state["memory"] = images
    return state
end

"Give the bonds the memories in an exported state. If it has none, their next updates start afresh."
function restore_memories!(bonds::Vector{Bond}, symmetry::Symmetry, state::State)
    haskey(state, "memory") || return
    counts = state["memory_counts"]::Matrix{Int64}
    left = state["memory_left"]::Matrix{Int64}
    images = ArrayReader{Float64}(state["memory"], 0)
    for (n, bond) in enumerate(bonds), (block, sector) in enumerate(symmetry.sectors)
        memory = bond.memory
        memory.counts[block] = counts[block, n]
        memory.left[block] = left[block, n]
        memory.images[block] = read_next!(images, counts[block, n] * block_size(symmetry, block, left[:, n]) * sector.parts)
    end
end
