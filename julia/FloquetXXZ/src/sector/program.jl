# Operations that keep the number of ones, on a `SectorVector`.

const LANES = 16

"A matrix on some qubits, which are listed from the most significant."
struct Operation
    qubits::Vector{Int}
    matrix::Matrix{ComplexF64}
end

"A layer's gates, and what acts on an end of a line that they leave out, if there is any `idle`."
function layer_operations(gates::Gates, idle::Gates, sites::Int, schedule::Schedule, layer::Int)
    width = trailing_zeros(size(gates[1], 1)) ÷ 2
    firsts = layer_bonds(length(gates) + 1, schedule, layer)
    on(matrix, places...) = Operation([width * (site - 1) + k for site in places for k in 1:width], matrix)
    operations = Operation[on(gates[n], n, n % sites + 1) for n in firsts]
    (isempty(idle) || length(gates) == sites) && return operations
    return append!(operations, [on(idle[1 + (n > 1)], n) for n in idle_ends(sites, firsts)])
end

"For each number of ones on an operation's qubits, its matrix and its patterns of bits, unless it is 1."
function by_ones(operation::Operation)
    width = length(operation.qubits)
    groups = Tuple{Matrix{ComplexF64},Vector{Vector{Bool}}}[]
    for ones in 0:width
        codes = filter(code -> count_ones(code) == ones, 0:(2^width - 1))
        matrix = operation.matrix[codes .+ 1, codes .+ 1]
        matrix == I || push!(groups, (matrix, [Bool[isodd(code >> (width - k)) for k in 1:width] for code in codes]))
    end
    return groups
end

"Multiply `count` vectors by `U`. Component `m` of each lies along `res[m]` and `ims[m]`."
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

"Call `f(entries, Val(size))` for a matrix of one of the sizes that up to four qubits give."
@inline function with_size(f::F, U::Matrix) where {F}
    call(::Val{M}) where {M} = f(ntuple(k -> @inbounds(U[k]), Val(M * M)), Val(M))
    order = size(U, 1)
    return order == 1 ? call(Val(1)) : order == 2 ? call(Val(2)) : order == 4 ? call(Val(4)) : call(Val(6))
end

"A matrix, and in each column the strings of a half that it mixes."
struct Stage{T}
    matrix::Matrix{Complex{T}}
    strings::Matrix{Int32}
end

"Each string has `LANES` real parts from `re`, and imaginary ones from `im`, and the next lie `stride` bytes on."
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

"Copy `width` strings of the other half, `from` this one on, into a tile or back."
function transfer_tile!(tile::Vector{T}, block::Block{T}, side::Int, from::Int, width::Int, ::Val{back}) where {T,back}
    own_stride = stride(block.re, 3 - side)
    lane_stride = stride(block.re, side)
    for (matrix, shift) in ((block.re, 0), (block.im, LANES)), k in 0:(size(matrix, 3 - side) - 1)
        here = 1 + 2LANES * k + shift
        there = 1 + own_stride * k + lane_stride * from
        move(lane) = @inbounds back ? (matrix[there + lane * lane_stride] = tile[here + lane]) : (tile[here + lane] = matrix[there + lane * lane_stride])
        if width == LANES  # a known length unrolls
            @simd ivdep for lane in 0:(LANES - 1)
                move(lane)
            end
        else
            foreach(move, 0:(width - 1))
        end
    end
end

"All of a half's stages on some strings of the other half, while they are in the cache."
function advance_tile!(tile::Vector{T}, block::Block{T}, stages::Vector{Stage{T}}, side::Int, from::Int) where {T}
    width = min(LANES, size(block.re, side) - from)
    if side == 1 && width == LANES  # these lanes lie side by side already
        GC.@preserve block apply!(stages, pointer(block.re, from + 1), pointer(block.im, from + 1), size(block.re, 1) * sizeof(T))
        return
    end
    resize!(tile, 2LANES * size(block.halves[side], 1))
    width < LANES && fill!(tile, 0)
    transfer_tile!(tile, block, side, from, width, Val(false))
    GC.@preserve tile apply!(stages, pointer(tile), pointer(tile, LANES + 1), 2LANES * sizeof(T))
    transfer_tile!(tile, block, side, from, width, Val(true))
end

"Parts of several blocks that an operation across the halves mixes. Their rows come in runs."
struct Mixture{T}
    matrix::Matrix{Complex{T}}
    blocks::Vector{Int}
    columns::Matrix{Int}  # [part, column]
    run_starts::Matrix{Int}  # [part, run]
    run_lengths::Vector{Int}
end

function apply!(blocks::Vector{Block{T}}, mixture::Mixture{T}) where {T}
    (; columns, run_starts, run_lengths) = mixture
    GC.@preserve blocks with_size(mixture.matrix) do U, order
        parts = ntuple(m -> blocks[mixture.blocks[m]], order)
        for k in axes(columns, 2), run in eachindex(run_lengths)
            at = ntuple(m -> @inbounds(run_starts[m, run] + size(parts[m].re, 1) * (columns[m, k] - 1)), order)
            mix!(U, map((part, n) -> pointer(part.re, n), parts, at), map((part, n) -> pointer(part.im, n), parts, at), run_lengths[run])
        end
    end
end

as_rows(lists::Vector{Vector{Int}}) = Int[lists[row][k] for row in eachindex(lists), k in eachindex(lists[1])]

function mixtures(::Type{T}, layout::Layout, ones::Int, operation::Operation) where {T}
    located = [locate(layout, qubit) for qubit in operation.qubits]
    found = Mixture{T}[]
    on_left, on_right = (Int[k for k in eachindex(located) if located[k][1] == side] for side in 1:2)
    left = Int[located[k][2] for k in on_left]
    right = Int[located[k][2] for k in on_right]
    for (matrix, patterns) in by_ones(operation), rest in 0:(layout.lengths[1] - length(left))
        # `rest` are the ones on the rest of the left half. The rest of the right half has all others.
        0 <= ones - sum(patterns[1]) - rest <= layout.lengths[2] - length(right) || continue
        own = [rest + sum(pattern[on_left]) for pattern in patterns]
        columns = as_rows([having(half(layout, 1, share), left, pattern[on_left]) for (share, pattern) in zip(own, patterns)])
        rows = as_rows([having(half(layout, 2, ones - share), right, pattern[on_right]) for (share, pattern) in zip(own, patterns)])
        starts = [k for k in axes(rows, 2) if k == 1 || any(m -> rows[m, k] != rows[m, k - 1] + 1, axes(rows, 1))]
        lengths = Int[get(starts, run + 1, size(rows, 2) + 1) - starts[run] for run in eachindex(starts)]
        blocks = Int[share - first(shares(layout, ones)) + 1 for share in own]
        push!(found, Mixture{T}(matrix, blocks, columns, rows[:, starts], lengths))
    end
    return found
end

function stages(::Type{T}, bits::Matrix{Bool}, operations::Vector{Operation}) where {T}
    found = Stage{T}[]
    for operation in operations, (matrix, patterns) in by_ones(operation)
        strings = as_rows([having(bits, operation.qubits, pattern) for pattern in patterns])
        isempty(strings) || push!(found, Stage{T}(matrix, strings))
    end
    return found
end

"A program for vectors with one number of ones."
struct Compiled{T}
    across::NTuple{2,Vector{Vector{Mixture{T}}}}
    tiles::NTuple{2,Vector{Tuple{Int,Int,Vector{Stage{T}}}}}  # a block, its first string and the stages
end

"One layer or two. The first's operations across the halves come first, and the second's last."
struct Program{T}
    across::NTuple{2,Vector{Operation}}
    within::NTuple{2,Vector{Operation}}  # for each half, on its own places
    stages::Dict{NTuple{2,Int},Vector{Stage{T}}}
    compiled::Dict{Int,Compiled{T}}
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
        for (k, (share, block)) in enumerate(zip(shares(layout, ones), vector.blocks))
            own = get!(() -> stages(T, block.halves[side], program.within[side]), program.stages, (side, side == 1 ? share : ones - share))
            isempty(own) || append!(found, [(k, from, own) for from in 0:LANES:(size(block.re, side) - 1)])
        end
        found
    end
    return Compiled{T}(map(part -> Vector{Mixture{T}}[mixtures(T, layout, ones, each) for each in part], program.across), tiles)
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
struct Steps{T}
    schedule::Schedule
    layers::Vector{Program{T}}
    pairs::Vector{Program{T}}
end

function Steps{T}(layout::Layout, gates::Gates, idle::Gates, sites::Int, schedule::Schedule) where {T}
    rows = by_row(schedule, gates)
    layers = [layer_operations(rows[row_of(layer)], idle, sites, schedule, layer) for layer in 0:(schedule.layers - 1)]
    pairs = [Program{T}(layout, [layers[n], layers[mod1(n + 1, end)]]) for n in eachindex(layers)]
    return Steps{T}(schedule, [Program{T}(layout, [layer]) for layer in layers], pairs)
end

"Apply successive `layers`, counted from 0, two at a time."
function apply!(vector::SectorVector{T}, steps::Steps{T}, layers::Vector{Int}, buffers::Vector{Vector{T}}) where {T}
    for count in 1:2:length(layers)
        programs = count < length(layers) ? steps.pairs : steps.layers
        apply!(vector, programs[layers[count] + 1], buffers)
    end
    return vector
end

thread_buffers(::Type{T}, threads::Integer) where {T} = [T[] for _ in 1:clamp(threads, 1, Threads.nthreads())]
