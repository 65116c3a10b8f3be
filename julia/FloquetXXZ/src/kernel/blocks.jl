# Moving entries between stored sites and a bond's blocks. A site stores its pieces one after
# another, row by row, so a block is held transposed: a row of the block is a column of its `Mat`.

const Dims = Vector{Int}  # states in each sector of a bond, pinned slots included

"A strided window on a buffer: where it starts, and the steps between rows and between entries."
struct Cell
    data::Vector{Float64}
    start::Int
    row_step::Int
    step::Int
end

"The window on `A` whose first entry is row `row`, entry `entry` of the transposed block."
Cell(A::Mat, row::Int, entry::Int, part::Int) =
    Cell(A.data, position_of(A, entry, row) + part, A.rows * A.parts, A.parts)

const Four = Ptr{NTuple{4,Float64}}

@inline function copy_cell!(to::Cell, from::Cell, rows::Int, entries::Int)
    target, source = to.data, from.data
    GC.@preserve target source @inbounds for row in 0:(rows - 1)
        a = to.start + row * to.row_step
        b = from.start + row * from.row_step
        if to.step == from.step == 1 && entries >= 4
            # Rows are too short for `@simd`, whose scalar tail would take most of the time.
            into = pointer(target, a)
            out_of = pointer(source, b)
            entry = 0
            while entry < entries
                at = 8min(entry, entries - 4)
                unsafe_store!(Four(into + at), unsafe_load(Four(out_of + at)))
                entry += 4
            end
        else
            for entry in 0:(entries - 1)
                target[a + entry * to.step] = source[b + entry * from.step]
            end
        end
    end
end

function scale_cell!(cell::Cell, factor::Float64, rows::Int, entries::Int)
    @inbounds for row in 0:(rows - 1), entry in 0:(entries - 1)
        cell.data[cell.start + row * cell.row_step + entry * cell.step] *= factor
    end
end

"Fill `starts` with where each piece of a site begins, and return the site's length."
function piece_starts!(starts::Vector{Int}, symmetry::Symmetry, left::Dims, right::Dims)
    used = 0
    for (index, piece) in enumerate(symmetry.pieces)
        starts[index] = used + 1
        used += left[piece.left] * right[piece.right]
    end
    return used
end

"The rows that a bond brings to a block from the left. From the right it brings as many columns."
function block_size(symmetry::Symmetry, block::Int, dims::Dims)
    total = 0
    for index in symmetry.rows[block]
        total += dims[symmetry.pieces[index].left]
    end
    return total
end

"A stored site with the places of its pieces."
struct SiteView
    data::Vector{Float64}
    starts::Vector{Int}
    left::Dims
    right::Dims
end

"View `data` as a site between two bonds, resizing it if they have changed."
function site_view!(data::Vector{Float64}, starts::Vector{Int}, symmetry::Symmetry, left::Dims, right::Dims)
    resize!(data, piece_starts!(starts, symmetry, left, right))
    return SiteView(data, starts, left, right)
end

"""
Copy a site to (`store = false`) or from its matrix in one block: (left, Pauli) × block for the
`first` site of a pair, block × (Pauli, right) for the second.
"""
function transfer!(A::Mat, site::SiteView, symmetry::Symmetry, block::Int, first::Bool, store::Bool)
    offset = 0
    for index in (first ? symmetry.rows : symmetry.columns)[block]
        piece = symmetry.pieces[index]
        rows, entries = site.left[piece.left], site.right[piece.right]
        for part in 0:(A.parts - 1)
            stored = Cell(site.data, site.starts[index + part], entries, 1)
            cell = first ? Cell(A, offset, 0, part) : Cell(A, 0, offset, part)
            store ? copy_cell!(stored, cell, rows, entries) : copy_cell!(cell, stored, rows, entries)
        end
        offset += first ? rows : entries
    end
    return A
end

function load_block!(arena::Arena, site::SiteView, symmetry::Symmetry, block::Int, first::Bool)
    parts = symmetry.sectors[block].parts
    A = first ?
        take_matrix!(arena, site.right[block], block_size(symmetry, block, site.left), parts) :
        take_matrix!(arena, block_size(symmetry, block, site.right), site.left[block], parts)
    return transfer!(A, site, symmetry, block, first, false)
end

"Multiply each row of a first-site block by its left state's weight to the `power` 1, 2 or -1."
function weigh_rows!(A::Mat, symmetry::Symmetry, block::Int, weights::Vector{Vector{Float64}}, power::Int)
    at, width = A.offset, A.rows * A.parts
    for index in symmetry.rows[block], weight in weights[symmetry.pieces[index].left]
        factor = power == 1 ? weight : power == 2 ? weight * weight : 1 / max(weight, 1e-150)
        @inbounds @simd for i in (at + 1):(at + width)
            A.data[i] *= factor
        end
        at += width
    end
    return A
end

function column_norm2(A::Mat, column::Int)
    start, total = position_of(A, 0, column), 0.0
    @inbounds @simd for i in start:(start + A.rows * A.parts - 1)
        total += A.data[i]^2
    end
    return total
end

"The sum of the squared sizes of all entries."
squared_norm(A::Mat) = column_norm2(Mat(A.data, A.offset, A.rows * A.columns, 1, A.parts), 0)

function copy_of(arena::Arena, A::Mat)
    twin = take_matrix!(arena, A.rows, A.columns, A.parts)
    copyto!(twin.data, twin.offset + 1, A.data, A.offset + 1, floats(A))
    return twin
end

function copy_column!(to::Mat, j::Int, from::Mat, k::Int)
    copyto!(to.data, position_of(to, 0, j), from.data, position_of(from, 0, k), to.rows * to.parts)
    return nothing
end
