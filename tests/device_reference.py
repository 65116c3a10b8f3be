"""A device's whole density matrix, by Kraus operators. It shares no code with the package."""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


class Device(NamedTuple):
    sites: int
    layers: list  # for each layer, its 4×4 gates by the site that they start on
    layers_per_step: int
    gate_errors: list  # for each layer, by the same sites
    fields: np.ndarray
    dephasing: np.ndarray
    relaxation: np.ndarray
    excitation: np.ndarray
    readout: np.ndarray


def bits_of(sites):
    """`(2**sites, sites)`, with site 1 as the most significant bit."""
    return np.arange(2**sites)[:, None] >> np.arange(sites)[::-1] & 1


def apply(kraus, places, densities):
    """Σ K ρ K† on these sites, for a stack of density matrices with an axis for each qubit."""
    sites, count = (densities.ndim - 1) // 2, len(places)
    channel = sum(np.kron(k, np.conj(k)) for k in kraus).reshape((2,) * 4 * count)
    axes = [1 + n for n in places] + [1 + sites + n for n in places]
    mapped = np.tensordot(channel, densities, (range(2 * count, 4 * count), axes))
    return np.moveaxis(mapped, range(2 * count), axes)


def damping(down, up):
    keep, jump = np.sqrt(max(1 - down - up, 0)), np.sqrt(down + up)
    lowering = np.array([[[1, 0], [0, keep]], [[0, jump], [0, 0]]])
    shares = np.sqrt([down, up]) / jump
    return [*shares[0] * lowering, *shares[1] * lowering[:, ::-1, ::-1]]


def depolarizing(error):
    strings = [np.kron(a, b) for a, b in product(PAULIS.values(), repeat=2)]
    return [np.sqrt(1 - error) * strings[0], *(np.sqrt(error / 15) * s for s in strings[1:])]


def as_matrices(densities):
    size = 2 ** ((densities.ndim - 1) // 2)
    return densities.reshape(-1, size, size)


def populations(densities):
    return as_matrices(densities).diagonal(axis1=1, axis2=2).real


def evolve(device, matrices, steps):
    """For step 0 and each later one, the stack of density matrices and what each gate moved."""
    sites = device.sites
    densities = np.reshape(matrices, (-1,) + (2,) * 2 * sites).astype(complex)
    spins = 1 - 2 * bits_of(sites)
    yield as_matrices(densities), None
    for step in range(steps):
        moved = np.zeros(sites)
        for count in range(device.layers_per_step):
            layer = (step * device.layers_per_step + count) % len(device.layers)
            for left, gate in device.layers[layer].items():
                pair = [left, (left + 1) % sites]
                before, densities = densities, apply([gate], pair, densities)
                moved[left] += populations(densities - before).sum(axis=0) @ spins[:, pair[1]]
                if error := device.gate_errors[layer][left]:
                    densities = apply(depolarizing(error), pair, densities)
            for site in range(sites):
                turn = np.diag(np.exp([-0.5j * device.fields[site], 0.5j * device.fields[site]]))
                chance = device.dephasing[site]
                kraus = [np.sqrt(1 - chance) * turn, np.sqrt(chance) * PAULIS["Z"] @ turn]
                if device.relaxation[site] + device.excitation[site]:
                    flips = damping(device.relaxation[site], device.excitation[site])
                    kraus = [flip @ each for flip in flips for each in kraus]
                densities = apply(kraus, [site], densities)
        yield as_matrices(densities), moved


def as_read(device, probabilities):
    """Probabilities of true strings along the last axis become those of the strings as read."""
    confusions = [[[1 - up, down], [up, 1 - down]] for up, down in device.readout]
    return probabilities @ reduce(np.kron, np.array(confusions)).T


def shots(device, start, steps, labels):
    """The current, and the joint probabilities of a prepared string's label and the read string.

    `labels` has an integer for each prepared string. Returns the distinct labels,
    `(steps + 1, distinct labels, strings)`, and `(steps, sites)`.
    """
    chances = np.prod((1 + (1 - 2 * bits_of(device.sites)) * start) / 2, axis=1)
    distinct = np.unique(labels[chances > 0])
    stack = [np.diag(chances * (labels == label)) for label in distinct]
    states, moved = zip(*evolve(device, stack, steps), strict=True)
    true = np.diagonal(states, axis1=2, axis2=3).real
    return distinct, as_read(device, true), np.array(moved[1:])


def spin_statistics(device, start, steps, postselect):
    """`kept`, `profile`, `zz` and `current`, as `tebd_chain` defines them."""
    bits = bits_of(device.sites)
    ones, spins = bits.sum(axis=1), 1 - 2 * bits
    prepared, joint, moved = shots(device, start, steps, ones)
    weights = (joint * (prepared[:, None] == ones) if postselect else joint).sum(axis=1)
    kept = weights.sum(axis=1)
    with np.errstate(all="ignore"):
        weights = weights / kept[:, None]
    zz = np.einsum("ts,si,sj->tij", weights, spins, spins)
    return {"kept": kept, "profile": weights @ spins, "zz": zz, "current": moved}


def transfer_shares(device, start, steps, cut, postselect):
    """`(steps + 1, 2 sites + 1)`: the share of shots that is kept with M / 2 = −sites … sites."""
    sites, bits = device.sites, bits_of(device.sites)
    ones, on_right = bits.sum(axis=1), bits[:, cut:].sum(axis=1)
    labels, joint, _ = shots(device, start, steps, (sites + 1) * ones * postselect + on_right)
    shares = np.zeros((2 * sites + 1, steps + 1))
    for label, weights in zip(labels, joint.swapaxes(0, 1), strict=True):
        ones_before, right_before = divmod(label, sites + 1)
        counted = weights * (ones == ones_before) if postselect else weights
        np.add.at(shares, sites + right_before - on_right, counted.T)
    return shares.T


def product_state(bloch):
    axes = np.array([PAULIS[letter] for letter in "XYZ"])
    return reduce(np.kron, (np.eye(2) + np.tensordot(bloch, axes, 1)) / 2)


def pauli_values(device, bloch, steps, sums, readout=False):
    """`(steps + 1, sums)`. A sum lists its terms as a coefficient and a letter for each site."""

    def measured(letter, errors):
        """Each of its two eigenspaces has the mean of the ±1 that is read for it."""
        if letter == "I" or not readout:
            return PAULIS[letter]
        up, down = (np.eye(2) + PAULIS[letter]) / 2, (np.eye(2) - PAULIS[letter]) / 2
        return (1 - 2 * errors[0]) * up - (1 - 2 * errors[1]) * down

    operators = [
        sum(
            factor * reduce(np.kron, map(measured, letters, device.readout))
            for factor, letters in terms
        )
        for terms in sums
    ]
    states = [state[0] for state, _ in evolve(device, product_state(bloch), steps)]
    return np.einsum("tij,oji->to", states, operators)


def entropies(device, start, steps):
    """`(steps + 1, sites − 1)`: the von Neumann entropy left of each bond."""
    rows = []
    for (state,), _ in evolve(device, product_state(np.outer(start, [0, 0, 1])), steps):
        rows.append([])
        for left in 2 ** np.arange(1, device.sites):
            reduced = np.einsum("aibi->ab", state.reshape(left, -1, left, len(state) // left))
            weights = np.linalg.eigvalsh(reduced).clip(min=1e-300)
            rows[-1].append(-weights @ np.log(weights))
    return np.array(rows)
