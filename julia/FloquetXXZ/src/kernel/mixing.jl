# Applying a gate to the blocks of a pair of sites.
#
# Between two outer sectors, the two-site tensor has a few *channels*. Each channel is a rectangle of one block, and all have
# the same shape. The gate mixes the entries that have the same place in their rectangles, by one small real matrix.

"The rectangle of a channel, from its row `top` on."
function channel_cell(work::Workspace, channel::PairChannel, top::Int)
    return Cell(work.theta[channel.block], work.row_offsets[channel.first] + top, work.column_offsets[channel.second], channel.part)
end

"`values` times the `count × count` matrix, as a row vector. The values are numbers or quads."
@inline function mixed(values::NTuple{count,T}, matrix::Vector{Float64}) where {count,T}
    return ntuple(Val(count)) do output
        @inline
        weights = ntuple(input -> filled(T, @inbounds matrix[(output - 1) * count + input]), Val(count))
        sum_of_products(values, weights)
    end
end

"Mix `count` real channels where they lie, four entries at a time."
function mix_in_place!(work::Workspace, gate::ChannelGate, height::Int, width::Int, ::Val{count}) where {count}
    data, matrix = work.arena.data, gate.matrix
    cells = ntuple(k -> channel_cell(work, gate.channels[k], 0), Val(count))
    @inbounds for row in 0:(height - 1)
        starts = ntuple(k -> cells[k].start + row * cells[k].row_step, Val(count))
        if width < 4
            for entry in 0:(width - 1)
                numbers = mixed(ntuple(k -> @inbounds(data[starts[k] + entry]), Val(count)), matrix)
                for k in 1:count
                    data[starts[k] + entry] = numbers[k]
                end
            end
            continue
        end
        # The last four entries can overlap the four before them, so they are read first and written last.
        tail = mixed(ntuple(k -> load_quad(data, starts[k] + width - 4), Val(count)), matrix)
        @not_unrolled for entry in 0:4:(width - 5)
            quads = mixed(ntuple(k -> load_quad(data, starts[k] + entry), Val(count)), matrix)
            for k in 1:count
                store_quad!(data, starts[k] + entry, quads[k])
            end
        end
        for k in 1:count
            store_quad!(data, starts[k] + width - 4, tail[k])
        end
    end
end

const MIXED_AT_ONCE = 2048  # floats

"Mix any channels, by copying them into the columns of one matrix and multiplying that."
function mix_in_buffer!(work::Workspace, gate::ChannelGate, height::Int, width::Int)
    arena = work.arena
    used_before = arena.used
    count = length(gate.channels)
    # A few rows at a time, so that they are still in the cache when they are copied back.
    stride = max(1, MIXED_AT_ONCE ÷ (width * count))
    for top in 0:stride:(height - 1)
        rows = min(stride, height - top)
        before = take_matrix!(arena, rows * width, count, 1)
        for (k, channel) in enumerate(gate.channels)
            copy_cell!(Cell(arena.data, position_of(before, 0, k - 1), width, 1), channel_cell(work, channel, top), rows, width)
        end
        after = product!(arena, 'N', before, 'N', Mat(gate.matrix, 0, count, count, 1))
        for (k, channel) in enumerate(gate.channels)
            copy_cell!(channel_cell(work, channel, top), Cell(arena.data, position_of(after, 0, k - 1), width, 1), rows, width)
        end
        arena.used = used_before
    end
end

"Apply the gate to `work.theta`, between outer bonds of the sizes `left` and `right`."
function apply_gate!(work::Workspace, gates::Vector{ChannelGate}, left::Dims, right::Dims)
    is_real = work.theta[end].parts == 1
    for gate in gates
        height = left[gate.left]
        width = right[gate.right]
        height * width == 0 && continue
        count = length(gate.channels)
        if length(gate.matrix) == 1
            for channel in gate.channels
                scale_cell!(channel_cell(work, channel, 0), gate.matrix[1], height, width)
            end
        elseif is_real && count == 3  # This and the next three are the counts that real blocks have.
            mix_in_place!(work, gate, height, width, Val(3))
        elseif is_real && count == 4
            mix_in_place!(work, gate, height, width, Val(4))
        elseif is_real && count == 6
            mix_in_place!(work, gate, height, width, Val(6))
        elseif is_real && count == 7
            mix_in_place!(work, gate, height, width, Val(7))
        else
            mix_in_buffer!(work, gate, height, width)
        end
    end
end
