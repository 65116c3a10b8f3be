# Applying a gate to the blocks of a pair of sites.

const MIXED_AT_ONCE = 2048  # floats

function apply_gate!(work::Workspace, gates::Vector{ChannelGate}, left::Dims, right::Dims)
    arena = work.arena
    mark = arena.used
    cell(c::Channel, top::Int) =
        Cell(work.theta[c.block], work.row_offsets[c.first] + top, work.column_offsets[c.second], c.part)
    for gate in gates
        height = left[gate.left]
        entries = right[gate.right]
        count = length(gate.channels)
        height * entries == 0 && continue
        if length(gate.matrix) == 1
            for channel in gate.channels
                scale_cell!(cell(channel, 0), gate.matrix[1], height, entries)
            end
            continue
        end
        # A few rows at a time, so that they are still in the cache when they are copied back.
        stride = max(1, MIXED_AT_ONCE ÷ (entries * count))
        for top in 0:stride:(height - 1)
            rows = min(stride, height - top)
            before = take_matrix!(arena, rows * entries, count, 1)
            for (k, channel) in enumerate(gate.channels)
                copy_cell!(Cell(arena.data, position_of(before, 0, k - 1), entries, 1), cell(channel, top), rows, entries)
            end
            after = product!(arena, 'N', before, 'N', Mat(gate.matrix, 0, count, count, 1))
            for (k, channel) in enumerate(gate.channels)
                copy_cell!(cell(channel, top), Cell(arena.data, position_of(after, 0, k - 1), entries, 1), rows, entries)
            end
            arena.used = mark
        end
    end
end
