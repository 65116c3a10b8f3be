"""
One site's share of making bond state 0 the trace again, after maps that do not keep it: a change
of gauge by rank one. `excess` is the trace of all that lies inside the site's inner bond, less state 0
itself. Returns the same for its outer bond.
"""
function restore_trace!(site::SiteView, symmetry::Symmetry, excess::Vector{ComplexF64}, rightwards::Bool)
    data, parts = site.data, symmetry.sectors[1].parts
    # A piece as [inner, outer]: its two sizes, and how to read and to add to an entry.
    function access(index::Int)
        rows = site.left[symmetry.pieces[index].left]
        entries = site.right[symmetry.pieces[index].right]
        start = site.starts[index]
        inner_step = rightwards ? entries : 1
        outer_step = rightwards ? 1 : entries
        place(i, j) = start + (i - 1) * inner_step + (j - 1) * outer_step
        read(i, j) = complex(data[place(i, j)], parts == 2 ? data[place(i, j) + rows * entries] : 0.0)
        function add!(i, j, value)
            data[place(i, j)] += real(value)
            parts == 2 && (data[place(i, j) + rows * entries] += imag(value))
            return nothing
        end
        return rightwards ? rows : entries, rightwards ? entries : rows, read, add!
    end
    for index in (rightwards ? symmetry.columns : symmetry.rows)[1]
        _, outer, read, add! = access(index)
        for j in 1:outer, i in 2:length(excess)
            add!(1, j, excess[i] * read(i, j))
        end
    end
    _, count, identity, _ = access(1)
    next = ComplexF64[identity(1, j) / identity(1, 1) for j in 1:count]
    for index in (rightwards ? symmetry.rows : symmetry.columns)[1]
        inner, _, read, add! = access(index)
        for i in 1:inner, j in 2:count
            add!(i, j, -read(i, 1) * next[j])
        end
    end
    return next
end
