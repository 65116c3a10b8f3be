"""
The fully polarized wall as a pure state: the right half of a `PureChain`, whose left half is its mirror
image. Tensor 1 is a ghost: the image of the first real site, times the `centre`.
"""
mutable struct PureWall
    const chain::PureChain
    const gates::Gates  # for each layer
    const half::Int
    const idle_up::ComplexF64  # the end site sits out the second layer, but not its field
    centre::Matrix{ComplexF64}
end

empty_bond() = PureBond([0], [1.0])

function PureWall(gate::AbstractMatrix; sites::Integer, chi::Integer=64, staggered_field::Real=0.0, threads::Integer=Threads.nthreads())
    gates = check_quench(gate / gate[1, 1], sites, chi, 1.0, 1.0, 0.0, staggered_field)
    chain = PureChain(gates[1:1]; start=[-1.0, -1.0], chi=chi, threads=threads)
    return PureWall(chain, gates, sites ÷ 2, cis(-staggered_field), ones(ComplexF64, 1, 1))
end

reach(wall::PureWall) = length(wall.chain.tensors) - 1

function step!(wall::PureWall)
    chain = wall.chain
    (; tensors, bonds) = chain
    discarded = 0.0
    for layer in 0:1
        # The chain's first layer starts on its first site, which fixes where the centre falls.
        start = (wall.half + layer + 1) % 2
        last = reach(wall)
        last_needs_partner = last < wall.half && iseven(last - start)
        last_can_be_up = any(!iszero, bonds[last + 1].charges)
        if last_needs_partner && last_can_be_up
            push!(tensors, ones(ComplexF64, 1, 1))
            push!(bonds, empty_bond())
        end
        if start == 0
            # A mirrored state with q down spins has q up spins to its right, less the ghost's own.
            tensors[1] = transpose(tensors[2]) * wall.centre
            bonds[1] = PureBond(bonds[3].charges .+ 1, ones(length(bonds[3].charges)))
        end
        chain.gates[1][1] = wall.gates[layer + 1]
        discarded += apply_layer!(chain, (start + 1):2:reach(wall))
        if start == 0
            wall.centre = (conj(tensors[2]) * tensors[1]) .* (bonds[2].charges .== bonds[2].charges')
        end
    end
    if reach(wall) == wall.half
        is_up = bonds[end - 1].charges .== 1
        tensors[end][is_up, :] *= wall.idle_up
    end
    largest = maximum(bond -> length(bond.charges), bonds[2:end])
    return truncation_readings(max(discarded, 0.0), largest, :leak => 0.0, :profile => mirrored(measure(chain, :spins)[2:end]))
end

window_names(::PureWall) = (:profile,)

"The centre is stored in the place of the ghost."
function export_state(wall::PureWall)
    tensors = [[wall.centre]; wall.chain.tensors[2:end]]
    return export_pure(tensors, wall.chain.bonds[2:end], wall.chain.largest_dropped)
end

function restore_state!(wall::PureWall, state::State)
    sizes = state["sizes"]::Vector{Int64}
    restore_pure!(wall.chain, state, [sizes[1]; sizes[1:(end - 1)]], sizes)
    pushfirst!(wall.chain.bonds, empty_bond())
    wall.centre = wall.chain.tensors[1]
    return wall
end
