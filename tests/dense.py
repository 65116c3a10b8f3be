"""References that share nothing with the package but the gate."""

import numpy as np

from floquet_py import Chain, Circuit

Z = np.array([1.0, -1.0])


def with_z_phases(gate, seed):
    """The gate between four random z rotations, times a global phase."""
    a, b, c, d, overall = np.random.default_rng(seed).uniform(-np.pi, np.pi, 5)
    before, after = (np.kron(np.exp(1j * x * Z), np.exp(1j * y * Z)) for x, y in ((a, b), (c, d)))
    return np.exp(1j * overall) * after[:, None] * gate * before


def fsim(theta, phi):
    stay, hop = np.cos(theta), -1j * np.sin(theta)
    return np.array(
        [[1, 0, 0, 0], [0, stay, hop, 0], [0, hop, stay, 0], [0, 0, 0, np.exp(-1j * phi)]]
    )


def dense_correlation(
    circuit, steps=2, magnetization=0.0, dephasing=0.0, staggered_field=0.0, second_layer=None
):
    """C(x, t) for |x| up to twice the steps, from density matrices."""
    sites, m = 4 * steps, magnetization
    spins = 1.0 - 2 * (np.arange(2**sites)[:, None] >> np.arange(sites)[::-1] & 1)
    background = np.prod((1 + m * spins) / 2, axis=1)
    field = np.exp(-0.5j * staggered_field * spins @ (-1.0) ** np.arange(1, sites + 1))
    layers = []
    # The chain is cut so that the first layer pairs its two central sites, as (odd, even).
    for first, gate in ((1, circuit.gate), (0, (second_layer or circuit).gate)):
        layer = np.eye(2**sites, dtype=complex)
        for site in range(first, sites - 1, 2):
            layer = gate @ layer.reshape(2**site, 4, -1)
        layers.append(field.conj()[:, None] * layer.reshape(2**sites, -1))
    rows = np.zeros((steps + 1, sites + 1))
    rows[0, 2 * steps] = 1
    for source in (sites // 2 - 1, sites // 2):
        density = np.diag(background * (spins[:, source] - m) / (1 - m * m) + 0j)
        for step in range(1, steps + 1):
            for layer in layers:
                density = layer @ density @ layer.conj().T
                for z in spins.T:
                    density = (1 - dephasing) * density + dephasing * z[:, None] * density * z
            rows[step, np.arange(sites) - source + 2 * steps] += density.diagonal().real @ spins / 2
    return rows


def dense_currents(circuit, steps=2, **options):
    """I(t), as the growth of the correlation's variance."""
    distances = np.arange(-2 * steps, 2 * steps + 1)
    return np.diff(dense_correlation(circuit, steps, **options) @ distances**2)


REAL_GATE = Circuit.from_gate(with_z_phases(fsim(1.1, 0.7), 1))
OTHER_GATE = Circuit.from_gate(with_z_phases(fsim(0.6, 2.0), 2))


def random_chain(sites, seed, noise=0.1, offset=0, readout=0.05):
    random = np.random.default_rng(seed)
    gates = [with_z_phases(fsim(*random.uniform(0.2, 3, 2)), seed + n) for n in range(sites - 1)]
    names = ("dephasing", "relaxation", "excitation")
    rates = {name: noise * random.random(sites) for name in names}
    return Chain(gates, offset=offset, readout=readout * random.random((sites, 2)), **rates)


def spins_of(sites):
    return 1.0 - 2 * (np.arange(2**sites)[:, None] >> np.arange(sites)[::-1] & 1)


def on_density(operator, first, density):
    """A ρ A†, for an operator that starts on this site."""
    for _ in range(2):
        density = (operator @ density.reshape(2**first, len(operator), -1)).reshape(density.shape)
        density = density.conj().T
    return density


def dense_steps(chain, density, steps):
    """After each step, the populations and what each gate moved, by Kraus operators."""
    spins = spins_of(chain.sites)
    for _ in range(steps):
        moved = np.zeros(chain.sites - 1)
        for layer in (0, 1):
            for n in range((chain.offset + layer) % 2, chain.sites - 1, 2):
                before, density = density, on_density(chain.gates[n].gate, n, density)
                moved[n] = (density - before).diagonal().real @ spins[:, n + 1]
            for n, (p, r, e) in enumerate(
                zip(chain.dephasing, chain.relaxation, chain.excitation, strict=True)
            ):
                density = (1 - p) * density + p * on_density(np.diag(Z), n, density)
                if r + e:
                    keep, jump = np.sqrt(1 - r - e), np.sqrt(r + e)
                    down = [[[1, 0], [0, keep]], [[0, jump], [0, 0]]]
                    density = sum(
                        share / (r + e) * on_density(np.array(kraus)[::way, ::way], n, density)
                        for share, way in ((r, 1), (e, -1))
                        for kraus in down
                    )
        yield density.diagonal().real, moved


def dense_chain(chain, start, steps):
    """The profile as it is read out, and the current."""
    spins = spins_of(chain.sites)
    populations = np.prod((1 + spins * start) / 2, axis=1)
    later, moved = zip(*dense_steps(chain, np.diag(populations + 0j), steps), strict=True)
    ones = np.array([populations, *later]) @ (1 - spins) / 2
    read = ones * (1 - chain.readout[:, 1]) + (1 - ones) * chain.readout[:, 0]
    return 1 - 2 * read, np.array(moved)


def state_vector_profiles(chain, bits, steps):
    state = np.zeros(2**chain.sites, complex)
    state[int(bits, 2)] = 1
    for _ in range(steps):
        for layer in (0, 1):
            for n in range((chain.offset + layer) % 2, chain.sites - 1, 2):
                state = chain.gates[n].gate @ state.reshape(2**n, 4, -1)
        weights = np.abs(state) ** 2
        yield [weights.reshape(2**n, 2, -1).sum(axis=(0, 2)) @ Z for n in range(chain.sites)]


def dense_counting(chain, start, cut, steps):
    """P(M) after each step, for M = −2 sites … 2 sites, by two measurements on a density matrix."""
    spins = spins_of(chain.sites)
    populations, ups = np.prod((1 + spins * start) / 2, axis=1), (spins[:, cut:] > 0).sum(axis=1)
    rows = np.zeros((steps, 2 * chain.sites + 1))
    for first in np.unique(ups):
        later = dense_steps(chain, np.diag(populations * (ups == first) + 0j), steps)
        for row, (weights, _) in zip(rows, later, strict=True):
            np.add.at(row, ups - first + chain.sites, weights)
    return rows


def four_moments(distribution, values):
    mean = distribution @ values
    second, third, fourth = (
        ((values - mean[:, None]) ** k * distribution).sum(1) for k in (2, 3, 4)
    )
    return mean, second, third / second**1.5, fourth / second**2 - 3


def read_populations(chain, populations):
    """The probability of each string as it is read."""
    for site, (false_one, false_zero) in enumerate(chain.readout):
        confusion = np.array([[1 - false_one, false_zero], [false_one, 1 - false_zero]])
        populations = (confusion @ populations.reshape(2**site, 2, -1)).ravel()
    return populations


def dense_zz(chain, start, steps):
    spins = spins_of(chain.sites)
    first = np.prod((1 + spins * start) / 2, axis=1)
    later = (populations for populations, _ in dense_steps(chain, np.diag(first + 0j), steps))
    return np.array([spins.T * read_populations(chain, p) @ spins for p in (first, *later)])


def dense_operator(state):
    """A `FinalState` as one density matrix, with site 1 as the most significant bit."""
    whole = state.tensors[0]
    for tensor in state.tensors[1:]:
        whole = np.tensordot(whole, tensor, 1)
    sites = len(state.tensors)
    if state.kind == "pure state":
        return np.outer(whole.ravel(), whole.ravel().conj())
    kets_first = [*range(0, 2 * sites, 2), *range(1, 2 * sites, 2)]
    return whole.reshape((2,) * 2 * sites).transpose(kets_first).reshape(2**sites, -1)
