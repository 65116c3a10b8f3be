# What a layer does to a pair of sites: the gate, then the staggered field and the dephasing.

const Basis = Vector{Matrix{ComplexF64}}
const PAULI = Matrix{ComplexF64}[[1 0; 0 1], [0 1; 1 0], [0 -im; im 0], [1 0; 0 -1]]

z_rotation(angle::Float64) = ComplexF64[cis(-angle / 2) 0; 0 cis(angle / 2)]

function check_gate(name::String, gate::AbstractMatrix)
    size(gate) == (4, 4) || throw(ArgumentError("$name must be 4×4"))
    U = Matrix{ComplexF64}(gate)
    overlaps = U * collect(U')
    defect = 0.0
    for i in 1:4, j in 1:4
        defect += abs(overlaps[i, j] - (i == j))
        changes_spin = count_ones(i - 1) != count_ones(j - 1)
        if changes_spin
            defect += abs(U[i, j])
        end
    end
    defect < 1e-10 || throw(ArgumentError("$name must be a unitary that conserves spin"))
    return U
end

function check_options(chi::Integer, reweight::Real, dephasing::Real, staggered_field::Real)
    chi >= 2 || throw(ArgumentError("chi = $chi must be at least 2"))
    0 < reweight <= 1 || throw(ArgumentError("reweight = $reweight must lie in (0, 1]"))
    0 <= dephasing <= 0.5 || throw(ArgumentError("dephasing = $dephasing must lie in [0, 0.5]"))
    isfinite(staggered_field) || throw(ArgumentError("staggered_field must be finite"))
    return nothing
end

"The gate times its share of a staggered field. A z rotation that is common to all spins does not change transport, and is left out."
function layer_gate(gate::Matrix{ComplexF64}, field::Float64, layer::Int)
    common = angle(gate[1, 1] / gate[4, 4]) / 2
    # The first layer's pairs start on an odd site.
    turn = layer == 0 ? -field : field
    return kron(z_rotation(common + turn), z_rotation(common - turn)) * gate
end

"Whether the gate commutes with flipping both spins, which reverses the order of its 16 entries."
keeps_spin_flip(gate::Matrix{ComplexF64}) = all(i -> abs(gate[i] - gate[17 - i]) < 1e-14, 1:16)

"Whether a basis operator is off the diagonal, as σˣ, σʸ, σ⁺ and σ⁻ are."
is_coherence(operator::Matrix{ComplexF64}) = operator[1, 1] == 0

"The factor that one layer of dephasing puts on a basis operator."
survival(operator::Matrix{ComplexF64}, dephasing::Float64) = is_coherence(operator) ? 1 - 2dephasing : 1.0

"""
The `basis` for a background ρ of magnetization `m`. Each operator is first made orthonormal to the others under
`tr(√ρ A† √ρ B)`, and then multiplied by `ρ^¼` on either side.
"""
function in_background(basis::Basis, m::Float64)
    root = [(1 + m)^0.25, (1 - m)^0.25]
    weighted = Matrix{ComplexF64}[]
    for (index, operator) in enumerate(basis)
        # The operator's mean in the background, and its norm as a power of 1 − m².
        mean, power = if index == 1
            0.0, 0.0
        elseif is_coherence(operator)
            0.0, 0.25
        else
            m, 0.5
        end
        entries = copy(operator)
        for i in 1:2, j in 1:2
            entries[i, j] = root[i] * root[j] * (operator[i, j] - mean * (i == j)) / (1 - m^2)^power
        end
        push!(weighted, entries)
    end
    return weighted
end

"""
The map `ρ -> U ρ U†`, followed by dephasing, as a 16 × 16 matrix on the products of two operators of `basis`.

The coefficient of each operator but the identity is scaled by `reweight`, and that of σ⁺ and σ⁻ by `gain` as well.
"""
function superoperator(
    gate::Matrix{ComplexF64}, basis::Basis, reweight::Float64, dephasing::Float64, magnetization::Float64, gain::Float64=1.0,
)
    weighted = in_background(basis, magnetization)
    strings = zeros(ComplexF64, 16, 16)
    scale = zeros(16)
    kept = zeros(16)
    for a in 1:4, b in 1:4
        pair = 4(a - 1) + b
        strings[:, pair] = vec(kron(weighted[a], weighted[b]))
        scale[pair] = reweight^((a > 1) + (b > 1)) * gain^(is_coherence(basis[a]) + is_coherence(basis[b]))
        kept[pair] = survival(basis[a], dephasing) * survival(basis[b], dephasing)
    end
    action = collect(strings') * (kron(conj(gate), gate) * strings)
    for a in 1:16, b in 1:16
        if a == 1 || b == 1
            # The identity is set exactly, because rounding there would mix the trace into terms of order μ.
            action[a, b] = a == b
        else
            action[a, b] = action[a, b] / 4 * kept[a] * scale[a] / scale[b]
        end
    end
    return action
end

"The `superoperator` of a gate, with a factor `exp(field)` for each up spin that it moves to the right."
function counting_superoperator(gate::Matrix{ComplexF64}, basis::Basis, reweight::Float64, field::ComplexF64)
    gain = ComplexF64[exp(field / 2 * (isodd(i) - isodd(j))) for i in 1:4, j in 1:4]
    strings = zeros(ComplexF64, 16, 16)
    scale = zeros(16)
    for a in 1:4, b in 1:4
        pair = 4(a - 1) + b
        strings[:, pair] = vec(kron(basis[a], basis[b]))
        scale[pair] = reweight^((a > 1) + (b > 1))
    end
    # Only the change is computed here, so that a weak field keeps the exact identity of `superoperator`.
    with_field = kron(gain .* conj(gate), gain .* gate)
    change = collect(strings') * ((with_field - kron(conj(gate), gate)) * strings)
    action = superoperator(gate, basis, reweight, 0.0, 0.0)
    for a in 1:16, b in 1:16
        action[a, b] += change[a, b] / 4 * scale[a] / scale[b]
    end
    return action
end

"The 4 × 4 superoperator of a site that no gate touches, under a z rotation by `turn` and the dephasing."
function idle_superoperator(basis::Basis, turn::Float64, dephasing::Float64)
    action = zeros(ComplexF64, 4, 4)
    for a in 1:4, b in 1:4
        image = z_rotation(turn) * basis[b] * z_rotation(-turn)
        action[a, b] = is_coherence(basis[a]) ? survival(basis[a], dephasing) * dot(basis[a], image) / 2 : a == b
    end
    return action
end

"Each layer's gate as `channel_gates`."
function layer_channels(
    bases::Vector{ChannelBasis}, gates::Vector{Matrix{ComplexF64}}, reweight::Float64, dephasing::Float64, magnetization::Float64,
    gain::Float64=1.0,
)
    channels = Vector{ChannelGate}[]
    for gate in gates
        if !isempty(channels) && gate == gates[1]
            push!(channels, channels[1])
        else
            action = superoperator(gate, PAULI, reweight, dephasing, magnetization, gain)
            push!(channels, channel_gates(bases, action))
        end
    end
    return channels
end
