# Sectors and pieces in the Pauli basis (1, x, y, z). docs/method.md explains them. Their order
# is part of the checkpoint format, and is the same as in the Python package's `symmetry.py`.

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
    linear::Bool
    sectors::Vector{Sector}
    pieces::Vector{Piece}
    rows::Vector{Vector{Int}}  # the pieces down each block's rows
    columns::Vector{Vector{Int}}
    mirror_sector::Vector{Int}
    mirror_piece::Vector{Tuple{Int,Float64}}
    magnetization_piece::Int
end

function add_pieces!(pieces::Vector{Piece}, sectors::Vector{Sector}, a::Int, b::Int, flip::Bool)
    change = sectors[a].charge - sectors[b].charge
    abs(change) <= 1 || return
    if !is_hermitian(sectors)
        for operator in (change == 0 ? [[1, 0, 0, 0], [0, 0, 0, 1]] : [[0, 1, im * change, 0] / √2]), imaginary in false:true
            push!(pieces, Piece(a, b, reshape(ComplexF64.(operator) * im^imaginary, 1, 4, 1), imaginary))
        end
        return
    end
    unit = [1.0 0.0; 0.0 1.0]
    templates = change == 0 ?
        [[(1, unit)], [(4, flip ? -TURN : unit)]] : [[(2, unit), (3, change * TURN)]]
    for template in templates, imaginary in false:!flip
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
function mirror_of(piece::Piece, pieces, sectors, mirror_sector, flip::Bool)
    pairing = flip ? [0.0 1.0; 1.0 0.0] : [1.0 0.0; 0.0 -1.0]
    left, right = mirror_sector[piece.right], mirror_sector[piece.left]
    outer = pairing[sectors[left].components, sectors[piece.right].components]
    inner = pairing[sectors[right].components, sectors[piece.left].components]
    for (index, other) in enumerate(pieces)
        (other.left, other.right) == (left, right) || continue
        overlap = 0.0
        for pauli in 1:4, j in axes(outer, 1), b in axes(outer, 2), i in axes(inner, 1), a in axes(inner, 2)
            overlap += (pauli > 2 ? -1 : 1) * outer[j, b] * inner[i, a] *
                       real(piece.coupling[a, pauli, b] * conj(other.coupling[j, pauli, i]))
        end
        abs(overlap) > 0.1 && return (index, overlap / size(outer, 1))
    end
    error("a piece has no mirror image")
end

"The tables for linear response, with or without spin `flip`, or for finite bias."
function Symmetry(linear::Bool, flip::Bool, hermitian::Bool=true)
    sectors = [Sector(0, [1], 2 - hermitian, linear && !flip ? 2 : 1)]
    flip && push!(sectors, Sector(0, [2], 1, 1))
    for charge in 1:MAX_CHARGE
        hermitian || push!(sectors, Sector(-charge, [1], 2, 0))
        push!(sectors, Sector(charge, hermitian ? [1, 2] : [1], flip ? 1 : 2, 0))
    end
    count = length(sectors)
    pieces = Piece[]
    # Equal sectors first, which puts the identity in the first row and column of each block.
    for equal in (true, false), a in 1:count, b in 1:count
        (a == b) == equal && add_pieces!(pieces, sectors, a, b, flip)
    end
    rows, columns = [Int[] for _ in 1:count], [Int[] for _ in 1:count]
    mirror_sector = collect(1:count)
    flip && ((mirror_sector[1], mirror_sector[2]) = (2, 1))
    mirror_piece, magnetization = Tuple{Int,Float64}[], 0
    for (index, piece) in enumerate(pieces)
        # A complex block names only the real piece of each pair.
        piece.imaginary && sectors[piece.right].parts == 2 || push!(rows[piece.right], index)
        piece.imaginary && sectors[piece.left].parts == 2 || push!(columns[piece.left], index)
        push!(mirror_piece, mirror_of(piece, pieces, sectors, mirror_sector, flip))
        if (piece.left, piece.right) == (1 + flip, 1) && real(piece.coupling[1, 4, 1]) != 0
            magnetization = index
        end
    end
    return Symmetry(linear, sectors, pieces, rows, columns, mirror_sector, mirror_piece, magnetization)
end

"One real component of a two-site tensor between two outer sectors."
struct Channel
    block::Int
    first::Int
    second::Int
    part::Int
end

"The gate as a small real matrix on the channels between two outer sectors."
struct ChannelGate
    left::Int
    right::Int
    channels::Vector{Channel}
    matrix::Vector{Float64}  # column-major, (in, out)
end

function channel_tensor(symmetry::Symmetry, channel::Channel)
    A = symmetry.pieces[channel.first].coupling
    B = symmetry.pieces[channel.second].coupling
    tensor = zeros(ComplexF64, 16, size(A, 1) * size(B, 3))
    for i in axes(A, 1), s in 1:4, j in axes(A, 3), k in axes(B, 1), t in 1:4, l in axes(B, 3)
        link = channel.part == 0 ? ComplexF64(j == k) : is_hermitian(symmetry.sectors) ? ComplexF64(TURN[j, k]) : 1.0im
        tensor[4(s - 1) + t, (l - 1) * size(A, 1) + i] += A[i, s, j] * link * B[k, t, l]
    end
    return tensor
end

"The channels between two outer sectors, with their tensors side by side."
struct ChannelBasis
    left::Int
    right::Int
    channels::Vector{Channel}
    tensors::Matrix{ComplexF64}  # 16 × (outer components, channel)
    twin::Int  # the first with the same tensors: from charge 2 up, all sectors are alike
end

function channel_bases(symmetry::Symmetry)
    sectors, bases = symmetry.sectors, ChannelBasis[]
    for left in eachindex(sectors), right in eachindex(sectors)
        abs(sectors[left].charge - sectors[right].charge) <= 2 || continue
        channels, entries = Channel[], ComplexF64[]
        for block in eachindex(sectors), p in symmetry.rows[block], q in symmetry.columns[block]
            (symmetry.pieces[p].left, symmetry.pieces[q].right) == (left, right) || continue
            for part in 1:sectors[block].parts
                push!(channels, Channel(block, p, q, part - 1))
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

"A symmetry and its channels, made once."
tables(linear::Bool, flip::Bool, hermitian::Bool=true) = lock(TABLES_LOCK) do
    get!(() -> (symmetry = Symmetry(linear, flip, hermitian); (symmetry, channel_bases(symmetry))), TABLES, (linear, flip, hermitian))
end::Tuple{Symmetry,Vector{ChannelBasis}}

"The gates of all sector pairs that `action` changes."
function channel_gates(bases::Vector{ChannelBasis}, action::Matrix{ComplexF64})
    matrices, gates = Vector{Float64}[], ChannelGate[]
    for (index, basis) in enumerate(bases)
        count = length(basis.channels)
        push!(matrices, basis.twin < index ? matrices[basis.twin] :
            vec(real(reshape(action * basis.tensors, :, count)' * reshape(basis.tensors, :, count))))
        matrix = matrices[end]
        # σ⁺σ⁺ mixes with nothing. Unless the gate turns it, one factor stands for its matrix.
        if basis.twin == index && all(k -> abs(matrix[k] - (k % (count + 1) == 1 || count == 1) * matrix[1]) < 1e-14, eachindex(matrix))
            resize!(matrix, 1)
        end
        length(matrix) == 1 && abs(matrix[1] - 1) < 1e-14 || push!(gates, ChannelGate(basis.left, basis.right, basis.channels, matrix))
    end
    return gates
end
