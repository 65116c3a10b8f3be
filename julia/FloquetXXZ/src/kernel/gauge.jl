# State 0 of each bond stands for the trace of everything beyond the bond. A counting field spoils that, and a
# change of gauge of rank one restores it, site by site, outwards from the field. A site's *inner* bond faces the field.

"One piece of a site as a matrix `[inner state, outer state]`. A complex piece stores its imaginary parts after its real ones."
struct OrientedPiece
    data::Vector{Float64}
    start::Int
    inner_count::Int
    outer_count::Int
    rightwards::Bool  # whether the inner bond is the left one
    is_complex::Bool
end

function OrientedPiece(site::SiteView, symmetry::Symmetry, index::Int; rightwards::Bool)
    left_count = site.left[symmetry.pieces[index].left]
    right_count = site.right[symmetry.pieces[index].right]
    inner_count, outer_count = rightwards ? (left_count, right_count) : (right_count, left_count)
    is_complex = !is_hermitian(symmetry.sectors)
    return OrientedPiece(site.data, site.starts[index], inner_count, outer_count, rightwards, is_complex)
end

"Where the real part and the imaginary part of an entry are stored."
function positions_of(piece::OrientedPiece, inner::Int, outer::Int)
    offset = piece.rightwards ? (inner - 1) * piece.outer_count + outer - 1 : (outer - 1) * piece.inner_count + inner - 1
    return piece.start + offset, piece.start + offset + piece.inner_count * piece.outer_count
end

function entry(piece::OrientedPiece, inner::Int, outer::Int)
    real_at, imaginary_at = positions_of(piece, inner, outer)
    return complex(piece.data[real_at], piece.is_complex ? piece.data[imaginary_at] : 0.0)
end

function add_to_entry!(piece::OrientedPiece, inner::Int, outer::Int, value::ComplexF64)
    real_at, imaginary_at = positions_of(piece, inner, outer)
    piece.data[real_at] += real(value)
    if piece.is_complex
        piece.data[imaginary_at] += imag(value)
    end
    return nothing
end

"""
Change the gauge on both bonds of one site, so that state 0 of its outer bond is the trace again.

`excess[i]` is the trace that state `i` of the inner bond has gained, where the first entry is not used.
Returns the same for the outer bond, which the next site needs.
"""
function restore_trace!(site::SiteView, symmetry::Symmetry, excess::Vector{ComplexF64}; rightwards::Bool)
    neutral_on_left = symmetry.columns[1]
    neutral_on_right = symmetry.rows[1]
    for index in (rightwards ? neutral_on_left : neutral_on_right)
        piece = OrientedPiece(site, symmetry, index; rightwards)
        for outer in 1:piece.outer_count, inner in 2:length(excess)
            add_to_entry!(piece, 1, outer, excess[inner] * entry(piece, inner, outer))
        end
    end
    identity = OrientedPiece(site, symmetry, 1; rightwards)
    outer_excess = ComplexF64[entry(identity, 1, outer) / entry(identity, 1, 1) for outer in 1:identity.outer_count]
    for index in (rightwards ? neutral_on_right : neutral_on_left)
        piece = OrientedPiece(site, symmetry, index; rightwards)
        for inner in 1:piece.inner_count, outer in 2:identity.outer_count
            add_to_entry!(piece, inner, outer, -entry(piece, inner, 1) * outer_excess[outer])
        end
    end
    return outer_excess
end
