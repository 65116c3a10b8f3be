"""
A chain whose left half is the mirror image of its right half, with all spins flipped. Only the right half is stored,
as a `row`. A `centre` matrix for each sector joins it to its image.

The central gate needs a site of the left half. So tensor 1 of the row is a *ghost*: the image of the first real site, times
the centre. It is built before that gate, and afterwards it is absorbed into the centre again.
"""
abstract type Wall end

"The centre between two halves that no gate has joined. It is 1 between the pinned states."
function trivial_centre(symmetry::Symmetry)
    return Vector{Float64}[Float64[k == 1 for k in 1:(pinned(sector) * sector.parts)] for sector in symmetry.sectors]
end

"The number of real sites that are stored."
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
        rows = site.left[piece.left]
        entries = site.right[piece.right]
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
        mirrored_basis = load_block!(arena, image, symmetry, block, FIRST_SITE)
        dual = weigh_rows!(copy_of(arena, mirrored_basis), symmetry, block, wall.row.bonds[1].weights; power=2)
        C = product!(arena, 'N', load_block!(arena, ghost, symmetry, block, FIRST_SITE), 'C', dual)
        gram = product!(arena, 'N', mirrored_basis, 'C', dual)
        centre = resize!(wall.centre[block], floats(C))
        weights = wall.row.bonds[2].weights[block]
        fill!(weights, 0.0)
        for j in 0:(C.columns - 1), i in 0:(C.rows - 1), part in 0:(C.parts - 1)
            at = position_of(C, i, j) + part
            if pinned(sector) == 1 && (i == 0 || j == 0)
                # A pinned state is joined only to its own image.
                value = Float64(i == j && part == 0)
            else
                value = C.data[at] / gram.data[position_of(gram, j, j)]
            end
            centre[at - C.offset] = value
            weights[i + 1] += value^2 * multiplicity(sector)
        end
        map!(sqrt, weights, weights)
    end
end

function export_wall(wall::Wall)
    state = export_row(wall.row, 2)
    centre = Float64[]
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
