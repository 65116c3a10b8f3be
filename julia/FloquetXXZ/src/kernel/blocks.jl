# Moving entries between stored sites and a bond's blocks.
#
# A site stores its pieces one after another, each row by row. A `Mat` is stored column by column. So that both can be
# copied in runs, a block is held transposed: a row of the block is a column of its `Mat`.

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

"Copy a rectangle of `rows` × `entries` numbers."
@inline function copy_cell!(to::Cell, from::Cell, rows::Int, entries::Int)
    target, source = to.data, from.data
    @inbounds for row in 0:(rows - 1)
        target_start = to.start + row * to.row_step
        source_start = from.start + row * from.row_step
        if to.step == from.step == 1 && entries >= 4
            entry = 0
            while entry < entries
                at = min(entry, entries - 4)  # the last four may overlap the four before them
                store_quad!(target, target_start + at, load_quad(source, source_start + at))
                entry += 4
            end
        else
            for entry in 0:(entries - 1)
                target[target_start + entry * to.step] = source[source_start + entry * from.step]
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

"The number of rows of a block whose left bond has the size `dims`. A right bond of that size gives as many columns."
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
A site's place in a pair. In each block, the first site is a matrix (left state, Pauli) × middle state, and the
second site is a matrix middle state × (Pauli, right state).
"""
@enum PairPlace FIRST_SITE SECOND_SITE

"Copy between a stored site and its matrix `A` in one block."
@inline function copy_block!(A::Mat, site::SiteView, symmetry::Symmetry, block::Int, place::PairPlace; into_site::Bool)
    offset = 0
    for index in (place == FIRST_SITE ? symmetry.rows[block] : symmetry.columns[block])
        piece = symmetry.pieces[index]
        rows = site.left[piece.left]
        entries = site.right[piece.right]
        for part in 0:(A.parts - 1)
            in_site = Cell(site.data, site.starts[index + part], entries, 1)
            in_block = place == FIRST_SITE ? Cell(A, offset, 0, part) : Cell(A, 0, offset, part)
            if into_site
                copy_cell!(in_site, in_block, rows, entries)
            else
                copy_cell!(in_block, in_site, rows, entries)
            end
        end
        offset += place == FIRST_SITE ? rows : entries
    end
    return A
end

"A site's matrix in one block."
function load_block!(arena::Arena, site::SiteView, symmetry::Symmetry, block::Int, place::PairPlace)
    parts = symmetry.sectors[block].parts
    if place == FIRST_SITE
        A = take_matrix!(arena, site.right[block], block_size(symmetry, block, site.left), parts)
    else
        A = take_matrix!(arena, block_size(symmetry, block, site.right), site.left[block], parts)
    end
    return copy_block!(A, site, symmetry, block, place; into_site=false)
end

"Write a site's matrix in one block back into the site."
store_block!(A::Mat, site::SiteView, symmetry::Symmetry, block::Int, place::PairPlace) =
    copy_block!(A, site, symmetry, block, place; into_site=true)

"Multiply each row of a first site's block by its left state's weight to the `power` 1, 2 or -1."
function weigh_rows!(A::Mat, symmetry::Symmetry, block::Int, weights::Vector{Vector{Float64}}; power::Int)
    done = A.offset
    width = A.rows * A.parts
    for index in symmetry.rows[block], weight in weights[symmetry.pieces[index].left]
        factor = if power == 1
            weight
        elseif power == 2
            weight * weight
        else
            1 / max(weight, 1e-150)
        end
        @inbounds @simd for i in (done + 1):(done + width)
            A.data[i] *= factor
        end
        done += width
    end
    return A
end

"The squared norm of one column, counted from 0."
function column_norm2(A::Mat, column::Int)
    start = position_of(A, 0, column)
    total = 0.0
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

"Copy column `k` of `from` into column `j` of `to`, both counted from 0."
function copy_column!(to::Mat, j::Int, from::Mat, k::Int)
    copyto!(to.data, position_of(to, 0, j), from.data, position_of(from, 0, k), to.rows * to.parts)
    return nothing
end
