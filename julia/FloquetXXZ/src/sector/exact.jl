# The two exact engines: a state vector, and a density matrix as a vector on twice as many qubits.

"An engine that holds a whole state. Each has the fields `vector`, `steps`, `buffers`, `meter` and `midway`."
abstract type ExactEngine end

function step!(engine::ExactEngine)
    readings = truncation_readings(0.0, 0)
    layers = next_layers!(engine.steps.schedule)
    if engine isa ExactDensity && !isempty(engine.gates_then_noise)
        readings[:gains] = stack(gains!(engine, layer + 1) for layer in layers)
    elseif engine.midway
        midway = readings[:midway_spins] = Float64[]
        for (count, layer) in enumerate(layers)
            count > 1 && append!(midway, measure(engine, :spins))
            apply!(engine.vector, engine.steps.layers[layer + 1], engine.buffers)
        end
    else
        apply!(engine.vector, engine.steps, layers, engine.buffers)
    end
    return merge!(readings, read_meter(engine.meter, probability_blocks(engine)))
end

measure(engine::ExactEngine, ::Val{:zz}) = plain_zz(engine.meter, probability_blocks(engine))
export_state(engine::ExactEngine) = with_position(export_vector(engine.vector), engine.steps.schedule)

function restore_state!(engine::ExactEngine, state::State)
    restore_vector!(engine.vector, state)
    restore_position!(engine.steps.schedule, state)
    return engine
end

"""
    SectorChain(gates; start, offset=0, layers=2, layers_per_step=layers, cut=0, threads)

A chain that starts from `⟨σᶻ⟩ = ±1` on each site, exactly. With a gate for each site it is a ring.
Step it with [`advance!`](@ref). Its layers, its window and what [`measure`](@ref) takes are as for [`PureChain`](@ref).
"""
struct SectorChain <: ExactEngine
    vector::SectorVector{Float64}
    steps::LayerPrograms{Float64}
    buffers::Vector{Vector{Float64}}
    meter::Meter
    midway::Bool
    cut::Int
end

function SectorChain(
    gates::AbstractVector; start::AbstractVector, offset::Integer=0, cut::Integer=0, threads::Integer=Threads.nthreads(),
    layers::Integer=2, layers_per_step::Integer=layers, observables::Observables=Observables(),
)
    sites = length(start)
    layout = Layout(sites, sites ÷ 2)
    schedule = Schedule(offset, layers, layers_per_step)
    is_ring = bond_count(schedule, gates) == sites && sites >= 4 && iseven(sites)
    # A ring has as many gates as a line of one more site.
    checked = check_chain(gates, is_ring ? [start; 1] : start, schedule)
    steps = LayerPrograms{Float64}(layout, checked, Gates(), sites, schedule)
    vector = string_vector(Float64, layout, Bool[z < 0 for z in start])
    return SectorChain(vector, steps, thread_buffers(Float64, threads), Meter(observables, sites), haskey(observables, :midway_spins), cut)
end

probability_blocks(chain::SectorChain) = probability_blocks(chain.vector)
measure(chain::SectorChain, ::Val{:spins}) = pure_spins(chain.vector, length(chain.buffers))[1]
window_names(chain::SectorChain) = chain.cut > 0 ? (:ups_beyond_cut,) : (:spins,)

function measure(chain::SectorChain, ::Val{:ups_beyond_cut}; cut::Int=chain.cut)
    middle, width = chain.vector.layout.lengths
    counts = zeros(middle + width - cut + 1)
    ups(bits, string, places) = count(!, view(bits, string, places))
    for (block, (left_weights, right_weights)) in zip(chain.vector.blocks, all_marginals(chain.vector, length(chain.buffers)))
        left_bits, right_bits = block.halves
        if cut >= middle
            for (string, weight) in enumerate(right_weights)
                counts[1 + ups(right_bits, string, (cut - middle + 1):width)] += weight
            end
        else
            # All of a block's right strings have the same number of up spins.
            in_right_half = ups(right_bits, 1, 1:width)
            for (string, weight) in enumerate(left_weights)
                counts[1 + ups(left_bits, string, 1:(middle - cut)) + in_right_half] += weight
            end
        end
    end
    return counts
end

function measure(chain::SectorChain, ::Val{:entropy})
    left, right = chain.vector.layout.lengths
    up_to_middle = Float64[entropy_beyond(chain, 1, inner) for inner in (left - 1):-1:0]
    after_middle = Float64[entropy_beyond(chain, 2, inner) for inner in 1:(right - 1)]
    return [up_to_middle; after_middle]
end

"The entanglement entropy of a half's sites after its first `inner`. Their density matrix has a block for each number of ones."
function entropy_beyond(chain::SectorChain, side::Int, inner::Int)
    parts = Dict{Int,Vector{Matrix{ComplexF64}}}()
    for block in chain.vector.blocks
        outer = block.halves[side][:, (inner + 1):end]
        counts = vec(sum(outer; dims=2))
        by_string = side == 1 ? permutedims(entries_of(block)) : entries_of(block)
        for ones in unique(counts)
            # Strings in rising order run through all outer ones for each inner one in turn.
            push!(get!(parts, ones, []), reshape(by_string[counts .== ones, :], binomial(size(outer, 2), ones), :))
        end
    end
    return sum(values(parts)) do matrices
        A = reduce(hcat, matrices)
        entropy_of(eigvals(Hermitian(size(A, 1) <= size(A, 2) ? A * A' : A' * A)))
    end
end

"""
A density matrix as a vector with two qubits for each site: the ket's bit, and the opposite of the bra's bit. In that form the gates
and the noise keep the number of ones. Python's `density_engine.py` makes the `gates`.
"""
struct ExactDensity <: ExactEngine
    vector::SectorVector{Float64}
    steps::LayerPrograms{Float64}
    buffers::Vector{Vector{Float64}}
    meter::Meter
    midway::Bool
    gates_then_noise::Vector{LayerPrograms{Float64}}  # the two apart if `:gains` is wanted, and otherwise empty
    block::AmplitudeBlock{Float64}  # which holds the diagonal
    strings::NTuple{2,Vector{Int}}  # of the diagonal, in either half
    bits::NTuple{2,Matrix{Bool}}  # their sites' bits
end

function ExactDensity(
    gates::Gates; start, offset::Int, layers::Int=2, layers_per_step::Int=layers, pair_noise::Gates, end_noise::Gates,
    populations::Matrix{ComplexF64}, observables::Observables, threads::Int,
)
    schedule = Schedule(offset, layers, layers_per_step)
    sites = length(start)
    middle = sites ÷ 2
    vector = zero_vector(Float64, Layout(2sites, 2middle), sites)
    # On the diagonal, the two qubits of every site differ.
    block = block_with(vector, middle)
    strings = map(bits -> findall(vec(all(bits[:, 1:2:end] .!= bits[:, 2:2:end]; dims=2))), block.halves)
    # The left half counts its qubits from the right, so it lists a site's ket last.
    bits = (block.halves[1][strings[1], 2:2:end], block.halves[2][strings[2], 1:2:end])

    # The start is a product of the sites' populations, just as the weights of a tilt are.
    tables = TiltTables(reshape(populations, 2, sites, 1))
    left_weights, _ = half_tables(tables, 1, bits[1])
    right_weights, _ = half_tables(tables, 2, bits[2])
    weights = transpose(right_weights) .* left_weights
    block.re[strings[2], strings[1]] = real(weights)
    block.im[strings[2], strings[1]] = imag(weights)

    programs_of(pairs, ends) = LayerPrograms{Float64}(vector.layout, pairs, ends, sites, schedule)
    gates_then_noise = LayerPrograms{Float64}[]
    if haskey(observables, :gains)
        push!(gates_then_noise, programs_of(gates, Gates()), programs_of(pair_noise, end_noise))
    end
    return ExactDensity(
        vector, programs_of(pair_noise .* gates, end_noise), thread_buffers(Float64, threads), Meter(observables, sites),
        haskey(observables, :midway_spins), gates_then_noise, block, strings, bits,
    )
end

"Apply a layer, and return what its gates alone added to each `⟨σᶻ⟩`."
function gains!(density::ExactDensity, layer::Int)
    before = measure(density, :spins)
    apply!(density.vector, density.gates_then_noise[1].layers[layer], density.buffers)
    gains = measure(density, :spins) - before
    apply!(density.vector, density.gates_then_noise[2].layers[layer], density.buffers)
    return gains
end

"The probabilities of the bitstrings, as `[right string, left string]`."
function diagonal(density::ExactDensity)
    columns, rows = density.strings
    return complex.(density.block.re[rows, columns], density.block.im[rows, columns])
end

probability_blocks(density::ExactDensity) = ((diagonal(density), density.bits),)

function measure(density::ExactDensity, ::Val{:spins})
    weights = real(diagonal(density))
    ones = zeros(sum(density.vector.layout.lengths) ÷ 2)
    foreach(side -> add_ones!(ones, density.bits[side], vec(sum(weights; dims=side)), side), 1:2)
    return 1 .- 2 .* ones
end

function measure(density::ExactDensity, ::Val{:populations})
    left = density.bits[1]
    # Order the left strings by their value as binary numbers, with site 1 as the most significant bit.
    values = left * (1 .<< (0:(size(left, 2) - 1)))
    return vec(real(diagonal(density))[:, sortperm(values)])
end
