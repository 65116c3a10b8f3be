# The whole state of these engines as plain tensors, and that of any engine as ITensors.

"A site's `entries` in this extension's `BASIS`, as the coefficients of 1, σˣ, σʸ and σᶻ."
function in_paulis(entries::Array{ComplexF64,3})
    change = [dot(pauli, operator) / 2 for pauli in FloquetXXZ.PAULI, operator in BASIS]
    slices = [sum(change[pauli, s] * entries[:, s, :] for s in 1:4) for pauli in 1:4]
    return stack(slices; dims=2)
end

function FloquetXXZ.state_tensors(quench::ITensorsQuench)
    # The untouched sites go into a second chain, so that the engine stays as it is.
    own = quench.chain
    chain = Chain(
        own.actions, own.chi, own.pinned, own.amplitude, own.damping, own.warm_rounds,
        copy(own.legs), copy(own.tensors), copy(own.links), UInt8[],
    )
    while length(chain.legs) <= quench.half
        add_site!(chain, push!, -1)
    end
    build_ghost!(chain, quench.centre)
    images = [image_entries(chain, n) for n in (quench.half + 1):-1:3]
    sites = map(in_paulis, [images; [site_entries(chain, n) for n in 1:(quench.half + 1)]])
    chain.pinned == 2 && FloquetXXZ.close_ends!(sites, 1)
    return [FloquetXXZ.operator_tensor(site, quench.reweight) for site in sites]
end

function FloquetXXZ.to_itensors(engine)
    arrays = state_tensors(engine)
    sites = [Index(2, "Site,S=1/2,n=$n") for n in eachindex(arrays)]
    links = [Index(size(arrays[n + 1], 1), "Link,l=$n") for n in 1:(length(arrays) - 1)]
    tensors = map(eachindex(arrays)) do n
        # The two outer bonds have size 1, and get no index.
        left, right = links[max(n - 1, 1):(n - 1)], links[n:min(n, end)]
        spins = ndims(arrays[n]) == 3 ? [sites[n]] : [prime(sites[n]), sites[n]]
        indices = [left; spins; right]
        ITensor(reshape(arrays[n], dim.(indices)...), indices...)
    end
    return tensors, sites
end

Base.show(io::IO, engine::Union{ITensorsQuench,ITensorsKubo}) = FloquetXXZ.show_engine(io, engine)
