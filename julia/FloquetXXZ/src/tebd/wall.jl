"""
The right half of a chain whose left half is its mirror image, as a `row` and a `centre` matrix for
each sector. Tensor 1 of the row is a ghost: the image of the first real site, times the centre.
"""
abstract type Wall end

trivial_centre(symmetry::Symmetry) = Vector{Float64}[Float64[k == 1 for k in 1:(pinned(s) * s.parts)] for s in symmetry.sectors]

reach(wall::Wall) = length(wall.row.tensors) - 1

"The first real site, reflected and spin-flipped."
mirror_image(wall::Wall) = mirror_image(wall.row, site_view!(wall.row, 2))

function mirror_image(row::Row, site::SiteView)
    symmetry = row.symmetry
    image = site_view!(
        Float64[], row.workspaces[1].second_starts, symmetry,
        site.right[symmetry.mirror_sector], site.left[symmetry.mirror_sector],
    )
    for (index, piece) in enumerate(symmetry.pieces)
        target, factor = symmetry.mirror_piece[index]
        rows, entries = site.left[piece.left], site.right[piece.right]
        for i in 0:(rows - 1), j in 0:(entries - 1)
            image.data[image.starts[target] + j * rows + i] = factor * site.data[site.starts[index] + i * entries + j]
        end
    end
    return image
end

function build_ghost!(wall::Wall)
    symmetry = wall.row.symmetry
    arena = wall.row.workspaces[1].arena
    image = mirror_image(wall)
    # Each state of the mirrored basis has unit norm.
    unit = [fill(sqrt(multiplicity(s)), image.left[block]) for (block, s) in enumerate(symmetry.sectors)]
    wall.row.bonds[1] = Bond(image.left, unit)
    ghost = site_view!(wall.row, 1)
    for (block, sector) in enumerate(symmetry.sectors)
        arena.used = 0
        centre = Mat(wall.centre[block], 0, ghost.right[block], image.right[block], sector.parts)
        A = product!(arena, 'N', centre, 'N', load_block!(arena, image, symmetry, block, FIRST_SITE))
        store_block!(A, ghost, symmetry, block, FIRST_SITE)
    end
end

"Project the updated ghost on the mirrored basis, which gives the new centre matrix."
function absorb_ghost!(wall::Wall)
    symmetry = wall.row.symmetry
    arena = wall.row.workspaces[1].arena
    image = mirror_image(wall)
    ghost = site_view!(wall.row, 1)
    for (block, sector) in enumerate(symmetry.sectors)
        arena.used = 0
        dual = weigh_rows!(load_block!(arena, image, symmetry, block, FIRST_SITE), symmetry, block, wall.row.bonds[1].weights; power=2)
        C = product!(arena, 'N', load_block!(arena, ghost, symmetry, block, FIRST_SITE), 'C', dual)
        gram = product!(arena, 'N', load_block!(arena, image, symmetry, block, FIRST_SITE), 'C', dual)
        centre = resize!(wall.centre[block], floats(C))
        weights = wall.row.bonds[2].weights[block]
        fill!(weights, 0.0)
        for j in 0:(C.columns - 1), i in 0:(C.rows - 1), part in 0:(C.parts - 1)
            at = position_of(C, i, j) + part
            value = pinned(sector) == 1 && i * j == 0 ? Float64(i == j && part == 0) : C.data[at] / gram.data[position_of(gram, j, j)]
            centre[at - C.offset] = value
            weights[i + 1] += value^2 * multiplicity(sector)
        end
        map!(sqrt, weights, weights)
    end
end

function export_wall(wall::Wall)
    state, centre = export_row(wall.row, 2), Float64[]
    foreach(sector -> append!(centre, sector), wall.centre)
    state["centre"] = centre
    return state
end

"Continue a fresh engine from an exported state."
function restore_wall!(wall::Wall, state::State)
    symmetry = wall.row.symmetry
    centre = ArrayReader{Float64}(state["centre"], 0)
    dims = restore_row!(wall.row, state, 2).bonds[2].dims
    for (block, sector) in enumerate(symmetry.sectors)
        wall.centre[block] = read_next!(centre, dims[block] * dims[symmetry.mirror_sector[block]] * sector.parts)
    end
    return wall
end
