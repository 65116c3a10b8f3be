# A row of tensors with quantum numbers, and its stored form.

const BASIS = Matrix{ComplexF64}[[1 0; 0 1], [1 0; 0 -1], [0 √2; 0 0], [0 0; √2 0]]
const SITE_CHARGES = [0, 0, 1, -1]
# A change of basis leaves rounding in a map's other entries, which ITensors would take for a flux.
const SITE_KEEPS_CHARGE = SITE_CHARGES .== SITE_CHARGES'
const PAIR_KEEPS_CHARGE = [a + b == c + d for a in SITE_CHARGES, b in SITE_CHARGES, c in SITE_CHARGES, d in SITE_CHARGES]

"The ranges over which neighbouring charges are equal."
function runs_of(charges::Vector{Int})
    stops = [i for i in eachindex(charges) if i == length(charges) || charges[i] != charges[i + 1]]
    return UnitRange{Int}[(before + 1):stop for (before, stop) in zip([0; stops], stops)]
end

"An index whose states have these charges, with one block for each run of equal ones."
charged_index(charges::Vector{Int}, tags::String) =
    Index([QN("q", charges[run[1]]) => length(run) for run in runs_of(charges)]; tags=tags)

"The images of a link's last candidates, as `[state, operator, candidate]` for each charge on the left and run of operators."
const Memory = Dict{Tuple{Int,Int},Array{ComplexF64,3}}

struct Link
    index::Index
    charges::Vector{Int}
    weights::Vector{Float64}
    memory::Memory
end

Link(charges::Vector{Int}, weights::Vector{Float64}, memory::Memory=Memory()) =
    Link(charged_index(charges, "Link"), charges, weights, memory)

"""
Sites with a link on either side of each. A link's first `pinned` states are never truncated: the
trace, or in linear response "not begun" and "ended".
"""
mutable struct Chain
    actions::Vector{Array{ComplexF64,4}}  # for each layer, or for each bond
    chi::Int
    pinned::Int
    amplitude::Float64
    damping::Float64
    warm_rounds::WarmRounds
    legs::Vector{Index}
    tensors::Vector{ITensor}
    links::Vector{Link}
    ballast::Vector{UInt8}
end

"A chain that has no sites yet."
function Chain(actions::Vector{Array{ComplexF64,4}}, chi, pinned::Int, amplitude, damping, warm_rounds::WarmRounds=NO_WARM_START)
    cleaned = [action .* PAIR_KEEPS_CHARGE for action in actions]
    return Chain(cleaned, chi, pinned, amplitude, damping, warm_rounds, Index[], ITensor[], [trivial_link(pinned)], ballast())
end

function Chain(gates, chi, reweight, damping, dephasing, magnetization, polarization, warm_rounds::WarmRounds; gain=1.0)
    action(gate) = FloquetXXZ.superoperator(gate, BASIS, Float64(reweight), Float64(dephasing), Float64(magnetization), Float64(gain))
    pinned, amplitude = polarization == 0 ? (2, reweight) : (1, reweight * polarization)
    return Chain([reshape(action(gate), 4, 4, 4, 4) for gate in gates], chi, pinned, amplitude, damping, warm_rounds)
end

trivial_link(pinned::Int) = Link(zeros(Int, pinned), ones(pinned))

site_tensor(entries::Array, left::Link, leg::Index, right::Link) =
    ITensor(entries, dag(left.index), leg, right.index; tol=0.0)

"A tensor's entries as a plain array, in the order of `indices`. This copies whole blocks, which is faster than `Array`."
entries_of(tensor::ITensor, indices...) = array(dense(permute(tensor, indices...)))

site_entries(chain::Chain, n::Int) =
    entries_of(chain.tensors[n], dag(chain.links[n].index), chain.legs[n], chain.links[n + 1].index)

"Add an untouched site with this σᶻ term, by `push!` or `pushfirst!`."
function add_site!(chain::Chain, add!, z::Real)
    entries = zeros(ComplexF64, chain.pinned, 4, chain.pinned)
    entries[:, 1, :] = Matrix(I, chain.pinned, chain.pinned)
    entries[1, 2, end] = z * chain.amplitude
    leg = charged_index(SITE_CHARGES, "Site")
    add!(chain.legs, leg)
    add!(chain.links, trivial_link(chain.pinned))
    left, right = add! === push! ? chain.links[(end - 1):end] : chain.links[1:2]
    add!(chain.tensors, site_tensor(entries, left, leg, right))
    return nothing
end

"Add an untouched site at each end."
function widen!(chain::Chain, left::Real=1, right::Real=-1)
    add_site!(chain, pushfirst!, left)
    add_site!(chain, push!, right)
end

"Where a site's own σᶻ term is."
z_entry(chain::Chain, n::Int) = (chain.links[n].index => 1, chain.legs[n] => 2, chain.links[n + 1].index => chain.pinned)

function apply_on_site!(chain::Chain, n::Int, action::Matrix{ComplexF64})
    leg = chain.legs[n]
    chain.tensors[n] = noprime(ITensor(action .* SITE_KEEPS_CHARGE, prime(leg), dag(leg); tol=0.0) * chain.tensors[n])
    return nothing
end

z_terms(chain::Chain) = [real(chain.tensors[n][z_entry(chain, n)...]) / chain.amplitude for n in eachindex(chain.legs)]

largest_bond(chain::Chain) = maximum(length(link.charges) for link in chain.links) - chain.pinned + 1

"Which entries of a site, as `[left, operator, right]`, conserve the charge. Only these are stored."
conserving(left::Link, right::Link) = [a == q + b for a in left.charges, q in SITE_CHARGES, b in right.charges]

function export_chain(chain::Chain)
    links = chain.links
    entries = [site_entries(chain, n)[conserving(links[n], links[n + 1])] for n in eachindex(chain.legs)]
    state = State(
        "link_dims" => Int64[length(link.charges) for link in links],
        "link_charges" => reduce(vcat, [link.charges for link in links]),
        "weights" => reduce(vcat, [link.weights for link in links]),
        "tensors" => reduce(vcat, entries),
    )
    return with_memories!(state, links)
end

function restore_chain!(chain::Chain, state::State)
    charges, weights, tensors = (ArrayReader(state[name], 0) for name in ("link_charges", "weights", "tensors"))
    links = chain.links = [Link(read_next!(charges, dim), read_next!(weights, dim)) for dim in state["link_dims"]]
    restore_memories!(links, state)
    chain.legs = Index[charged_index(SITE_CHARGES, "Site") for _ in 2:length(links)]
    chain.tensors = map(eachindex(chain.legs)) do n
        allowed = conserving(links[n], links[n + 1])
        entries = zeros(ComplexF64, size(allowed))
        entries[allowed] = read_next!(tensors, count(allowed))
        site_tensor(entries, links[n], chain.legs[n], links[n + 1])
    end
    return chain
end
