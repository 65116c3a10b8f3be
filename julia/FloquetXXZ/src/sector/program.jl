# Applying gates to a `SectorVector`.
#
# A gate that lies within one half acts on that half's strings alone, in the same way for every string of the other half. Such
# gates become `Stage`s, and all stages of a half are applied to `LANES` strings of the other half at a time, which is a *tile*.
# A gate that lies across the two halves mixes several blocks, and becomes a list of `Mixture`s.

const LANES = 16

"A matrix on some qubits, which are listed from the most significant."
struct Operation
    qubits::Vector{Int}
    matrix::Matrix{ComplexF64}
end

"""
The operations of one layer. These are its gates, and on a line the two `idle` maps, if given, on the ends that it leaves out.

A site is one qubit, or two for a density matrix.
"""
function layer_operations(gates::Gates, idle::Gates, sites::Int, schedule::Schedule, layer::Int)
    qubits_per_site = trailing_zeros(size(gates[1], 1)) ÷ 2
    qubits_of(site) = Int[qubits_per_site * (site - 1) + k for k in 1:qubits_per_site]
    firsts = layer_bonds(length(gates) + 1, schedule, layer)
    operations = Operation[Operation(append!(qubits_of(n), qubits_of(n % sites + 1)), gates[n]) for n in firsts]
    is_ring = length(gates) == sites
    if !is_ring && !isempty(idle)
        for site in idle_ends(sites, firsts)
            push!(operations, Operation(qubits_of(site), site == 1 ? idle[1] : idle[2]))
        end
    end
    return operations
end

"""
An operation as a list of `(matrix, patterns)`, with one entry for each number of ones on its qubits. `patterns` are the
bitstrings that the matrix mixes. Matrices that are the identity are left out.
"""
function by_ones(operation::Operation)
    width = length(operation.qubits)
    groups = Tuple{Matrix{ComplexF64},Vector{Vector{Bool}}}[]
    for ones in 0:width
        codes = filter(code -> count_ones(code) == ones, 0:(2^width - 1))
        matrix = operation.matrix[codes .+ 1, codes .+ 1]
        matrix == I && continue
        patterns = [Bool[isodd(code >> (width - k)) for k in 1:width] for code in codes]
        push!(groups, (matrix, patterns))
    end
    return groups
end

"""
Multiply `count` vectors of length `M` by the matrix `U`, in place.

The real parts of all vectors' component `m` lie side by side from `res[m]` on, and the imaginary parts from `ims[m]` on.
"""
@generated function mix!(U::NTuple{N,Complex{T}}, res::NTuple{M,Ptr{T}}, ims::NTuple{M,Ptr{T}}, count::Int) where {N,M,T}
    quote
        $(Expr(:meta, :inline))
        @simd ivdep for lane in 1:count
            Base.@nexprs $M m -> x_m = complex(unsafe_load(res[m], lane), unsafe_load(ims[m], lane))
            Base.@nexprs $M m -> begin
                y = U[m] * x_1
                Base.@nexprs $(M - 1) n -> y = muladd(U[m + $M * n], x_{n + 1}, y)
                unsafe_store!(res[m], real(y), lane)
                unsafe_store!(ims[m], imag(y), lane)
            end
        end
    end
end

"Call `f(entries, Val(size))`, so that the compiler knows the matrix's size. An operation on up to four qubits has only these sizes."
@inline function with_size(f::F, U::Matrix) where {F}
    call(::Val{M}) where {M} = f(ntuple(k -> @inbounds(U[k]), Val(M * M)), Val(M))
    order = size(U, 1)
    order == 1 && return call(Val(1))
    order == 2 && return call(Val(2))
    order == 4 && return call(Val(4))
    return call(Val(6))
end

"A matrix that acts within one half. Each column of `strings` lists the strings that it mixes with each other."
struct Stage{T}
    matrix::Matrix{Complex{T}}
    strings::Matrix{Int32}
end

"""
Apply the stages to a tile. Its first string has `LANES` real parts at `re`, and as many imaginary parts at `im`.
Each further string lies `stride` bytes after the one before.
"""
function apply!(stages::Vector{Stage{T}}, re::Ptr{T}, im::Ptr{T}, stride::Int) where {T}
    for (; matrix, strings) in stages
        with_size(matrix) do U, order
            for k in axes(strings, 2)
                at = ntuple(m -> stride * (@inbounds(strings[m, k]) - 1), order)
                mix!(U, map(n -> re + n, at), map(n -> im + n, at), LANES)
            end
        end
    end
end

"Copy `width` strings of the other half, from string `from` on, into a tile. With `Val(:to_block)`, copy them back."
function copy_tile!(tile::Vector{T}, block::AmplitudeBlock{T}, side::Int, from::Int, width::Int, ::Val{direction}) where {T,direction}
    own_stride = stride(block.re, 3 - side)
    lane_stride = stride(block.re, side)
    for (matrix, shift) in ((block.re, 0), (block.im, LANES)), k in 0:(size(matrix, 3 - side) - 1)
        in_tile = 1 + 2LANES * k + shift
        in_block = 1 + own_stride * k + lane_stride * from
        function move(lane)
            @inbounds if direction == :to_block
                matrix[in_block + lane * lane_stride] = tile[in_tile + lane]
            else
                tile[in_tile + lane] = matrix[in_block + lane * lane_stride]
            end
        end
        if width == LANES  # a loop of known length is unrolled
            @simd ivdep for lane in 0:(LANES - 1)
                move(lane)
            end
        else
            foreach(move, 0:(width - 1))
        end
    end
end

"Apply all of a half's stages to one tile, while that is in the cache."
function advance_tile!(tile::Vector{T}, block::AmplitudeBlock{T}, stages::Vector{Stage{T}}, side::Int, from::Int) where {T}
    width = min(LANES, size(block.re, side) - from)
    if side == 1 && width == LANES  # these lanes already lie side by side in the block
        stride = size(block.re, 1) * sizeof(T)
        GC.@preserve block apply!(stages, pointer(block.re, from + 1), pointer(block.im, from + 1), stride)
        return
    end
    resize!(tile, 2LANES * size(block.halves[side], 1))
    width < LANES && fill!(tile, 0)
    copy_tile!(tile, block, side, from, width, Val(:to_tile))
    GC.@preserve tile apply!(stages, pointer(tile), pointer(tile, LANES + 1), 2LANES * sizeof(T))
    copy_tile!(tile, block, side, from, width, Val(:to_block))
end

"A matrix that mixes parts of several blocks. Each part is some columns of its block, and some runs of consecutive rows."
struct Mixture{T}
    matrix::Matrix{Complex{T}}
    blocks::Vector{Int}
    columns::Matrix{Int}  # [part, column]
    run_starts::Matrix{Int}  # [part, run]
    run_lengths::Vector{Int}
end

function apply!(blocks::Vector{AmplitudeBlock{T}}, mixture::Mixture{T}) where {T}
    (; columns, run_starts, run_lengths) = mixture
    GC.@preserve blocks with_size(mixture.matrix) do U, order
        parts = ntuple(m -> blocks[mixture.blocks[m]], order)
        for k in axes(columns, 2), run in eachindex(run_lengths)
            at = ntuple(m -> @inbounds(run_starts[m, run] + size(parts[m].re, 1) * (columns[m, k] - 1)), order)
            res = map((part, n) -> pointer(part.re, n), parts, at)
            ims = map((part, n) -> pointer(part.im, n), parts, at)
            mix!(U, res, ims, run_lengths[run])
        end
    end
end

as_rows(lists::Vector{Vector{Int}}) = Int[lists[row][k] for row in eachindex(lists), k in eachindex(lists[1])]

"The columns of `rows` at which a new run begins, and the runs' lengths. Within a run, every row counts up by one."
function consecutive_runs(rows::Matrix{Int})
    starts = [k for k in axes(rows, 2) if k == 1 || any(m -> rows[m, k] != rows[m, k - 1] + 1, axes(rows, 1))]
    lengths = Int[get(starts, run + 1, size(rows, 2) + 1) - starts[run] for run in eachindex(starts)]
    return starts, lengths
end

"An operation across the two halves, as mixtures for a vector with so many `ones`."
function mixtures(::Type{T}, layout::Layout, ones::Int, operation::Operation) where {T}
    located = [locate(layout, qubit) for qubit in operation.qubits]
    on_left, on_right = (Int[k for k in eachindex(located) if located[k][1] == side] for side in 1:2)
    left_places = Int[located[k][2] for k in on_left]
    right_places = Int[located[k][2] for k in on_right]
    found = Mixture{T}[]
    for (matrix, patterns) in by_ones(operation), other_left_ones in 0:(layout.lengths[1] - length(left_places))
        # The ones that are neither on the operation's qubits nor in the left half must fit into the right half.
        other_right_ones = ones - sum(patterns[1]) - other_left_ones
        0 <= other_right_ones <= layout.lengths[2] - length(right_places) || continue
        blocks = Int[]
        columns = Vector{Int}[]
        rows = Vector{Int}[]
        for pattern in patterns
            left_ones = other_left_ones + sum(pattern[on_left])
            push!(blocks, left_ones - first(left_counts(layout, ones)) + 1)
            push!(columns, strings_with(strings_of_half(layout, 1, left_ones), left_places, pattern[on_left]))
            push!(rows, strings_with(strings_of_half(layout, 2, ones - left_ones), right_places, pattern[on_right]))
        end
        row_table = as_rows(rows)
        starts, lengths = consecutive_runs(row_table)
        push!(found, Mixture{T}(matrix, blocks, as_rows(columns), row_table[:, starts], lengths))
    end
    return found
end

"Operations within one half, as stages for the strings `bits`."
function stages(::Type{T}, bits::Matrix{Bool}, operations::Vector{Operation}) where {T}
    found = Stage{T}[]
    for operation in operations, (matrix, patterns) in by_ones(operation)
        strings = as_rows([strings_with(bits, operation.qubits, pattern) for pattern in patterns])
        isempty(strings) || push!(found, Stage{T}(matrix, strings))
    end
    return found
end

"A program for vectors with one number of ones."
struct CompiledProgram{T}
    across::NTuple{2,Vector{Vector{Mixture{T}}}}
    tiles::NTuple{2,Vector{Tuple{Int,Int,Vector{Stage{T}}}}}  # a block, its first string and the stages
end

"""
One layer or two, in the order in which they are applied: the first layer's operations across the halves, then both layers'
operations within each half, and last the second layer's operations across the halves.
"""
struct Program{T}
    across::NTuple{2,Vector{Operation}}
    within::NTuple{2,Vector{Operation}}  # for each half, on its own places
    stages::Dict{NTuple{2,Int},Vector{Stage{T}}}
    compiled::Dict{Int,CompiledProgram{T}}
end

function Program{T}(layout::Layout, layers::Vector{Vector{Operation}}) where {T}
    program = Program{T}((Operation[], Operation[]), (Operation[], Operation[]), Dict(), Dict())
    for (index, layer) in enumerate(layers), operation in layer
        located = [locate(layout, qubit) for qubit in operation.qubits]
        if allequal(first.(located))
            push!(program.within[located[1][1]], Operation(last.(located), operation.matrix))
        else
            push!(program.across[index], operation)
        end
    end
    return program
end

function compile(program::Program{T}, vector::SectorVector{T}) where {T}
    layout, ones = vector.layout, vector.ones
    tiles = map((1, 2)) do side
        found = Tuple{Int,Int,Vector{Stage{T}}}[]
        for (k, (share, block)) in enumerate(zip(left_counts(layout, ones), vector.blocks))
            ones_in_half = side == 1 ? share : ones - share
            own = get!(() -> stages(T, block.halves[side], program.within[side]), program.stages, (side, ones_in_half))
            isempty(own) && continue
            append!(found, [(k, from, own) for from in 0:LANES:(size(block.re, side) - 1)])
        end
        found
    end
    across = map(program.across) do operations
        Vector{Mixture{T}}[mixtures(T, layout, ones, operation) for operation in operations]
    end
    return CompiledProgram{T}(across, tiles)
end

"Apply a program, on as many threads as there are `buffers`."
function apply!(vector::SectorVector{T}, program::Program{T}, buffers::Vector{Vector{T}}) where {T}
    compiled = @lock vector.layout.lock get!(() -> compile(program, vector), program.compiled, vector.ones)
    across!(parts) = each_in_lanes((k, _) -> apply!(vector.blocks, parts[k]), length(parts), length(buffers))
    foreach(across!, compiled.across[1])
    for side in 1:2
        each_in_lanes(length(compiled.tiles[side]), length(buffers)) do index, lane
            k, from, own = compiled.tiles[side][index]
            advance_tile!(buffers[lane], vector.blocks[k], own, side, from)
        end
    end
    foreach(across!, compiled.across[2])
    return vector
end

"A chain's programs: each layer alone, and each layer together with the next, which is faster."
struct LayerPrograms{T}
    schedule::Schedule
    layers::Vector{Program{T}}
    pairs::Vector{Program{T}}
end

function LayerPrograms{T}(layout::Layout, gates::Gates, idle::Gates, sites::Int, schedule::Schedule) where {T}
    rows = by_row(schedule, gates)
    layers = [layer_operations(rows[row_of(layer)], idle, sites, schedule, layer) for layer in 0:(schedule.layers - 1)]
    pairs = [Program{T}(layout, [layers[n], layers[mod1(n + 1, end)]]) for n in eachindex(layers)]
    return LayerPrograms{T}(schedule, [Program{T}(layout, [layer]) for layer in layers], pairs)
end

"Apply successive `layers`, counted from 0, two at a time."
function apply!(vector::SectorVector{T}, steps::LayerPrograms{T}, layers::Vector{Int}, buffers::Vector{Vector{T}}) where {T}
    for count in 1:2:length(layers)
        programs = count < length(layers) ? steps.pairs : steps.layers
        apply!(vector, programs[layers[count] + 1], buffers)
    end
    return vector
end

thread_buffers(::Type{T}, threads::Integer) where {T} = [T[] for _ in 1:clamp(threads, 1, Threads.nthreads())]
