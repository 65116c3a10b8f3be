# The symmetry of an operator's tensors, in the Pauli basis (1, x, y, z). docs/method.md explains it.
#
# A bond's states fall into *sectors*, by how they turn under rotations about z. A site is a sum of *pieces*. Each piece is a fixed
# coupling of two sectors through the Paulis, times a real matrix between their states, and only that matrix is stored.
# The order of sectors and pieces is part of the checkpoint format, and is the same as in the Python package's `symmetry.py`.

# No state is kept in the top sector, so what reaches it counts as discarded.
const MAX_CHARGE = 12
const TURN = [0.0 -1.0; 1.0 0.0]  # multiplication by i on a doublet

struct Sector
    charge::Int
    components::Vector{Int}  # the real (1) and imaginary (2) part of a doublet
    parts::Int  # floats in one entry of this sector's block: 2 if it is complex
    pinned::Int  # leading slots that are never truncated: the trace, or "not begun" and "ended"
end

multiplicity(sector::Sector) = length(sector.components)

pinned(sector::Sector) = sector.pinned

"Whether the evolved operator is Hermitian. Under a complex counting field it is not, and each charge is then its own complex sector."
is_hermitian(sectors::Vector{Sector}) = sectors[1].parts == 1

struct Piece
    left::Int
    right::Int
    coupling::Array{ComplexF64,3}  # [left component, Pauli, right component]
    imaginary::Bool  # i times the piece before it
end

struct Symmetry
    linear::Bool  # whether the operator is the linear response, and not a density matrix
    sectors::Vector{Sector}
    pieces::Vector{Piece}
    rows::Vector{Vector{Int}}  # for each sector, the pieces that end in it, which make the rows of its block
    columns::Vector{Vector{Int}}  # and those that start in it, which make the columns
    mirror_sector::Vector{Int}  # what reflection with spin flip turns each sector into
    mirror_piece::Vector{Tuple{Int,Float64}}  # the same for each piece, with a factor
    magnetization_piece::Int  # the piece that holds a site's own σᶻ term
end

"Append all pieces between the sectors `a` on the left and `b` on the right."
function add_pieces!(pieces::Vector{Piece}, sectors::Vector{Sector}, a::Int, b::Int; flip::Bool)
    change = sectors[a].charge - sectors[b].charge
    abs(change) > 1 && return
    if !is_hermitian(sectors)
        # Either 1 and σᶻ, or one of σ⁺ and σ⁻.
        operators = change == 0 ? [[1, 0, 0, 0], [0, 0, 0, 1]] : [[0, 1, im * change, 0] / √2]
        for operator in operators, imaginary in (false, true)
            coupling = reshape(ComplexF64.(operator) * im^imaginary, 1, 4, 1)
            push!(pieces, Piece(a, b, coupling, imaginary))
        end
        return
    end
    # A template lists the Paulis of one piece, each with its matrix between the components of two doublets.
    unit = [1.0 0.0; 0.0 1.0]
    if change == 0
        templates = [[(1, unit)], [(4, flip ? -TURN : unit)]]
    else
        templates = [[(2, unit), (3, change * TURN)]]
    end
    # With spin flip, no piece has an imaginary twin.
    for template in templates, imaginary in (flip ? [false] : [false, true])
        full = zeros(2, 4, 2)
        for (pauli, matrix) in template
            full[:, pauli, :] = imaginary ? matrix * TURN : matrix
        end
        coupling = full[sectors[a].components, :, sectors[b].components]
        scale = sqrt(sum(abs2, coupling) / size(coupling, 1))
        scale > 0 && push!(pieces, Piece(a, b, coupling / scale, imaginary))
    end
end

"The piece and factor that reflection with spin flip turns a piece into."
function mirror_of(piece::Piece, pieces, sectors, mirror_sector; flip::Bool)
    pairing = flip ? [0.0 1.0; 1.0 0.0] : [1.0 0.0; 0.0 -1.0]
    left, right = mirror_sector[piece.right], mirror_sector[piece.left]
    outer = pairing[sectors[left].components, sectors[piece.right].components]
    inner = pairing[sectors[right].components, sectors[piece.left].components]
    for (index, other) in enumerate(pieces)
        (other.left, other.right) == (left, right) || continue
        overlap = 0.0
        for pauli in 1:4, j in axes(outer, 1), b in axes(outer, 2), i in axes(inner, 1), a in axes(inner, 2)
            sign = pauli > 2 ? -1 : 1  # spin flip reverses σʸ and σᶻ
            couplings = real(piece.coupling[a, pauli, b] * conj(other.coupling[j, pauli, i]))
            overlap += sign * outer[j, b] * inner[i, a] * couplings
        end
        abs(overlap) > 0.1 && return (index, overlap / size(outer, 1))
    end
    error("a piece has no mirror image")
end

"The sectors of a bond, with the neutral ones first."
function sectors_of(; linear::Bool, flip::Bool, hermitian::Bool)
    neutral_parts = hermitian ? 1 : 2
    # Linear response pins two states. Spin flip puts them into two sectors.
    sectors = [Sector(0, [1], neutral_parts, linear && !flip ? 2 : 1)]
    flip && push!(sectors, Sector(0, [2], 1, 1))
    for charge in 1:MAX_CHARGE
        if hermitian
            push!(sectors, Sector(charge, [1, 2], flip ? 1 : 2, 0))
        else
            push!(sectors, Sector(-charge, [1], 2, 0), Sector(charge, [1], 2, 0))
        end
    end
    return sectors
end

"The tables for `linear` response, with or without spin `flip`, or for a density matrix, which may not be `hermitian`."
function Symmetry(; linear::Bool, flip::Bool, hermitian::Bool)
    sectors = sectors_of(; linear, flip, hermitian)
    count = length(sectors)
    pieces = Piece[]
    # Equal sectors come first, which puts the identity in the first row and column of each block.
    for a in 1:count
        add_pieces!(pieces, sectors, a, a; flip)
    end
    for a in 1:count, b in 1:count
        a != b && add_pieces!(pieces, sectors, a, b; flip)
    end
    mirror_sector = collect(1:count)
    flip && reverse!(mirror_sector, 1, 2)
    sector_before_term = flip ? 2 : 1

    rows = [Int[] for _ in 1:count]
    columns = [Int[] for _ in 1:count]
    mirror_piece = Tuple{Int,Float64}[]
    magnetization_piece = 0
    for (index, piece) in enumerate(pieces)
        # A complex block lists only the real piece of each pair.
        if !piece.imaginary || sectors[piece.right].parts == 1
            push!(rows[piece.right], index)
        end
        if !piece.imaginary || sectors[piece.left].parts == 1
            push!(columns[piece.left], index)
        end
        push!(mirror_piece, mirror_of(piece, pieces, sectors, mirror_sector; flip))
        if piece.left == sector_before_term && piece.right == 1 && real(piece.coupling[1, 4, 1]) != 0
            magnetization_piece = index
        end
    end
    return Symmetry(linear, sectors, pieces, rows, columns, mirror_sector, mirror_piece, magnetization_piece)
end

"One real component of a two-site tensor between two outer sectors."
struct PairChannel
    block::Int  # the middle sector
    first::Int  # the piece of the first site
    second::Int
    part::Int  # 0 for the real part, and 1 for the imaginary part
end

"The gate as a small real matrix on the channels between two outer sectors."
struct ChannelGate
    left::Int
    right::Int
    channels::Vector{PairChannel}
    matrix::Vector{Float64}  # column-major, (in, out)
end

"A channel's two couplings, joined over the middle sector, as `[pair of Paulis, outer components]`."
function channel_tensor(symmetry::Symmetry, channel::PairChannel)
    A = symmetry.pieces[channel.first].coupling
    B = symmetry.pieces[channel.second].coupling
    tensor = zeros(ComplexF64, 16, size(A, 1) * size(B, 3))
    for i in axes(A, 1), s in 1:4, j in axes(A, 3), k in axes(B, 1), t in 1:4, l in axes(B, 3)
        link = if channel.part == 0
            ComplexF64(j == k)
        elseif is_hermitian(symmetry.sectors)
            ComplexF64(TURN[j, k])
        else
            1.0im
        end
        tensor[4(s - 1) + t, (l - 1) * size(A, 1) + i] += A[i, s, j] * link * B[k, t, l]
    end
    return tensor
end

"The channels between two outer sectors, with their tensors side by side."
struct ChannelBasis
    left::Int
    right::Int
    channels::Vector{PairChannel}
    tensors::Matrix{ComplexF64}  # 16 × (outer components, channel)
    twin::Int  # the first basis in the list that has the same tensors; from charge 2 up, all sectors are alike
end

function channel_bases(symmetry::Symmetry)
    sectors = symmetry.sectors
    bases = ChannelBasis[]
    for left in eachindex(sectors), right in eachindex(sectors)
        abs(sectors[left].charge - sectors[right].charge) <= 2 || continue
        channels = PairChannel[]
        entries = ComplexF64[]
        for block in eachindex(sectors), p in symmetry.rows[block], q in symmetry.columns[block]
            (symmetry.pieces[p].left, symmetry.pieces[q].right) == (left, right) || continue
            for part in 1:sectors[block].parts
                push!(channels, PairChannel(block, p, q, part - 1))
                append!(entries, channel_tensor(symmetry, channels[end]))
            end
        end
        tensors = reshape(entries / sqrt(multiplicity(sectors[left])), 16, :)
        twin = findfirst(basis -> basis.tensors == tensors, bases)
        push!(bases, ChannelBasis(left, right, channels, tensors, twin === nothing ? length(bases) + 1 : twin))
    end
    return bases
end

const TABLES = Dict{NTuple{3,Bool},Tuple{Symmetry,Vector{ChannelBasis}}}()
const TABLES_LOCK = ReentrantLock()

"A `Symmetry` and its channel bases. They are made only once."
function symmetry_tables(; linear::Bool, flip::Bool, hermitian::Bool=true)
    return @lock TABLES_LOCK get!(TABLES, (linear, flip, hermitian)) do
        symmetry = Symmetry(; linear, flip, hermitian)
        symmetry, channel_bases(symmetry)
    end
end

"""
The matrix of a superoperator on the channels of one basis, as a vector in the order of `ChannelGate`.

Some channels, such as σ⁺σ⁺, mix with nothing. If the matrix is a multiple of the identity, only that factor is returned.
"""
function channel_matrix(basis::ChannelBasis, action::Matrix{ComplexF64})
    count = length(basis.channels)
    images = reshape(action * basis.tensors, :, count)
    matrix = real(images' * reshape(basis.tensors, :, count))
    factor = matrix[1, 1]
    for column in 1:count, row in 1:count
        expected = row == column ? factor : 0.0
        abs(matrix[row, column] - expected) < 1e-14 || return vec(matrix)
    end
    return [factor]
end

"The gates of all pairs of outer sectors that the superoperator `action` changes."
function channel_gates(bases::Vector{ChannelBasis}, action::Matrix{ComplexF64})
    matrices = Vector{Float64}[]
    gates = ChannelGate[]
    for (index, basis) in enumerate(bases)
        matrix = basis.twin < index ? matrices[basis.twin] : channel_matrix(basis, action)
        push!(matrices, matrix)
        is_identity = length(matrix) == 1 && abs(matrix[1] - 1) < 1e-14
        is_identity || push!(gates, ChannelGate(basis.left, basis.right, basis.channels, matrix))
    end
    return gates
end
