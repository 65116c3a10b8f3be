# Finding a matrix's leading states from those that its link found one step ago, by the method that
# `kernel/warm_start.jl` describes.

"Each part of a matrix's rows: the charge of its link states, the run of the leg's operators, and the rows."
function row_parts(link::Link, rows::Side, charge::Int)
    link_runs = runs_of(link.charges)
    return [(link.charges[link_runs[a][1]], b, down) for ((a, b), (own, down)) in rows.places if own == charge]
end

const OPERATORS_IN_RUN = length.(OPERATOR_RUNS)

"The rows `down` of `image` as `[link state, operator, candidate]`."
rows_by_state(image::Matrix{ComplexF64}, down::UnitRange{Int}, run::Int) =
    reshape(view(image, down, :), length(down) ÷ OPERATORS_IN_RUN[run], OPERATORS_IN_RUN[run], size(image, 2))

function remember!(memory::Memory, parts::Vector, image::Matrix{ComplexF64})
    for (link_charge, run, down) in parts
        memory[link_charge, run] = rows_by_state(image, down, run)
    end
end

"The first `count` remembered images, on the rows that the matrix has now, and how many there were. The rest is zero."
function recall(memory::Memory, parts::Vector, height::Int, count::Int)
    image = zeros(ComplexF64, height, count)
    known = 0
    for (link_charge, run, down) in parts
        haskey(memory, (link_charge, run)) || continue
        old = memory[link_charge, run]
        new = rows_by_state(image, down, run)
        shared = CartesianIndices(min.(size(old), size(new)))
        copyto!(new, shared, old, shared)
        known = max(known, size(shared, 3))
    end
    return image, known
end

unit_phase(z::ComplexF64) = has_phase(z) ? sign(z) : one(z)

"The Q of `A = Q R` with a positive diagonal in R, and the skew of the columns of `A`."
function ordered_basis(A::Matrix{ComplexF64})
    foreach(column -> rmul!(column, 1 / sqrt(max(sum(abs2, column), 1e-300))), eachcol(A))
    factors = cholesky!(Hermitian(A' * A); check=false)
    skew = Inf
    if issuccess(factors)
        inverse = LAPACK.trtri!('U', 'N', triu!(factors.factors))
        skew = sum(abs2, inverse) / size(A, 2)
        skew < FloquetXXZ.CHOLESKY_UP_TO_SKEW && return A * inverse, skew
    end
    householder = qr!(A)
    return Matrix(householder.Q) .* transpose(unit_phase.(diag(householder.R))), skew
end

"Right vectors of `matrix` and their image, from the `known` columns of `remembered`. The others start from heavy rows."
function warm_pairs(matrix::Matrix{ComplexF64}, remembered::Matrix{ComplexF64}, known::Int, rounds::WarmRounds)
    image = known < size(remembered, 2) ? copy(remembered) : remembered
    if known < size(image, 2)
        heaviest = heaviest_rows(matrix)
        foreach(state -> image[heaviest[state], state] = 1, (known + 1):size(image, 2))
    end
    vectors = image
    for _ in 1:rounds.most
        vectors, skew = ordered_basis(matrix' * image)
        image = matrix * vectors
        skew < rounds.settled_skew && return vectors, image
    end
    return rounds.gives_up ? aligned_pairs(matrix, remembered) : (vectors, image)
end

"""
The `singular_pairs`' vectors and their image, with the phases that are nearest to those of the `remembered` image.

A state that is not remembered gets the phase that makes the sum of its image positive, so that no result depends on the solver's choice.
"""
function aligned_pairs(matrix::Matrix{ComplexF64}, remembered::Matrix{ComplexF64})
    _, vectors = singular_pairs(matrix, size(remembered, 2))
    image = matrix * vectors
    phases = ones(ComplexF64, 1, size(image, 2))
    for (state, column) in enumerate(eachcol(image))
        overlap = dot(column, view(remembered, :, state))
        phases[state] = unit_phase(has_phase(overlap) ? overlap : conj(sum(column)))
    end
    return vectors .* phases, image .* phases
end

"The links' memories end to end. A column of `link_memory_shapes` is a link's number, a key, and an array's shape."
function with_memories!(state::State, links::Vector{Link})
    shapes = Int64[]
    entries = ComplexF64[]
    for (n, link) in enumerate(links), (key, part) in link.memory
        append!(shapes, (n, key..., size(part)...))
        append!(entries, part)
    end
    return isempty(shapes) ? state : push!(state, "link_memory_shapes" => reshape(shapes, 6, :), "link_memory" => entries)
end

function restore_memories!(links::Vector{Link}, state::State)
    haskey(state, "link_memory") || return
    entries = ArrayReader{ComplexF64}(state["link_memory"], 0)
    for (n, link_charge, run, shape...) in eachcol(state["link_memory_shapes"]::Matrix{Int64})
        links[n].memory[link_charge, run] = reshape(read_next!(entries, prod(shape)), shape...)
    end
end
