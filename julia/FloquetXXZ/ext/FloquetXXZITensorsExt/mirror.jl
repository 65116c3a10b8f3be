# A wall is its own image under reflection and spin flip. So only its right half is kept, with a `centre`
# matrix from the images of that half's states to the states themselves. Tensor 1 is a ghost: the image of
# tensor 2, times the centre.

"The pinned states of a link trade places in its image, since \"not begun\" becomes \"ended\"."
image_order(chain::Chain, states::Int) = [(chain.pinned):-1:1; (chain.pinned + 1):states]

"The entries of tensor `n`, reflected and spin-flipped, with its left link last."
function image_entries(chain::Chain, n::Int)
    entries = permutedims(site_entries(chain, n), (3, 2, 1))
    left = image_order(chain, size(entries, 1))
    right = image_order(chain, size(entries, 3))
    # Spin flip exchanges σ⁺ and σ⁻, and reverses σᶻ.
    return entries[left, [1, 2, 4, 3], right] .* [1 -1 1 1]
end

as_matrix(entries::Array{ComplexF64,3}) = reshape(entries, :, size(entries, 3))

function build_ghost!(chain::Chain, centre::Matrix{ComplexF64})
    charges = chain.links[3].charges
    image = image_entries(chain, 2)
    chain.links[1] = Link(charges, ones(length(charges)))
    chain.tensors[1] = site_tensor(reshape(as_matrix(image) * centre, size(image)), chain.links[1], chain.legs[1], chain.links[2])
    return nothing
end

"The centre, from the `overlaps` of the images with the left half's states and their `gram` matrix. Pinned states are their own images."
function centre_of(chain::Chain, overlaps::Matrix{ComplexF64}, gram::Matrix{ComplexF64}, charges::Vector{Int})
    centre = Matrix{ComplexF64}(I, size(gram))
    free = (chain.pinned + 1):length(charges)
    if !isempty(free)
        same_charge = charges[free] .== charges[free]'
        centre[free, free] = (gram[free, free] \ overlaps[free, free]) .* same_charge
    end
    return centre
end

"The centre after the ghost has been updated."
function absorbed_ghost(chain::Chain)
    image = as_matrix(image_entries(chain, 2))
    return centre_of(chain, image' * as_matrix(site_entries(chain, 1)), image' * image, chain.links[2].charges)
end

"Keep the right half of a whole chain, as format versions up to 4 hold it. Returns its centre."
function fold!(chain::Chain)
    half = length(chain.legs) ÷ 2
    overlaps = gram = ComplexF64[a == b == 1 for a in 1:(chain.pinned), b in 1:(chain.pinned)]
    carried(left, image, own) = sum(image[:, s, :]' * left * own[:, s, :] for s in 1:4)
    for n in 1:half
        image = image_entries(chain, 2half + 1 - n)
        overlaps = carried(overlaps, image, site_entries(chain, n))
        gram = carried(gram, image, image)
        overlaps, gram = (overlaps, gram) ./ norm(gram)
    end
    foreach(part -> deleteat!(part, 1:(half - 1)), (chain.legs, chain.tensors, chain.links))
    return centre_of(chain, overlaps, gram, chain.links[2].charges)
end
