"""Hypothesis strategies for small devices, their starts, and the options of a run."""

import numpy as np
from dense import fsim, with_z_phases
from device_reference import Device
from hypothesis import strategies as st

from floquet_py import Chain

SPECIAL_GATES = [
    np.eye(4),
    fsim(np.pi / 2, 0),
    fsim(np.pi / 2, np.pi),
    fsim(0, 1.0),
    fsim(0.7, 0),
    fsim(0.4 * np.pi, 0.8 * np.pi),
]
MOST = {"dephasing": 0.5, "relaxation": 1.0, "excitation": 1.0, "gate_error": 1.0, "readout": 0.5}
# Sizes and switches come from Hypothesis, so that it can shrink them. The many angles and rates
# come from a generator that it seeds.
generators = st.integers(0, 2**32).map(np.random.default_rng)


def random_gate(random, with_special):
    if with_special and random.random() < 0.4:
        return SPECIAL_GATES[random.integers(len(SPECIAL_GATES))]
    return with_z_phases(fsim(*random.uniform(0, 2 * np.pi, 2)), random.integers(2**32))


@st.composite
def rates(draw, random, name, shape):
    """Each noise is switched on or off by itself. It may be on single sites, or at its limit."""
    strength = draw(st.sampled_from([0, 0, 0, 0, 0.003, 0.05, 0.05, 0.4, "limit"]))
    if strength == "limit":
        return MOST[name] * (random.random(shape) < 0.4)
    is_everywhere = draw(st.booleans())
    return strength * random.random(shape) * (is_everywhere | (random.random(shape) < 0.4))


@st.composite
def devices(draw, most_sites=7):
    """A `Chain`, and the same device for the reference."""
    random = draw(generators)
    sites, offset = draw(st.integers(2, most_sites)), draw(st.integers(0, 1))
    ring = sites in (4, 6, 8) and draw(st.booleans())
    bonds = sites if ring else sites - 1
    shapes = dict.fromkeys(MOST, sites) | {"gate_error": bonds, "readout": (sites, 2)}
    noise = {name: np.zeros(shape) for name, shape in shapes.items()}
    if draw(st.integers(0, 3)):
        noise = {name: draw(rates(random, name, shape)) for name, shape in shapes.items()}
    noise["excitation"] = np.minimum(noise["excitation"], 1 - noise["relaxation"])
    noise["fields"] = random.uniform(-2, 2, sites) * draw(st.booleans())
    with_special = draw(st.booleans())
    if draw(st.booleans()):
        gates = [random_gate(random, with_special) for _ in range(bonds)]
        chain = Chain(gates, offset=offset, ring=ring, **noise)
        layers = [{n: gates[n] for n in range((offset + k) % 2, bonds, 2)} for k in (0, 1)]
        errors = [noise.pop("gate_error")] * 2
        return chain, Device(sites, layers, 2, errors, **noise)
    count, per_step = draw(st.integers(1, 5)), draw(st.none() | st.integers(1, 4))
    given, layers = [], []
    for number in range(count):
        own = range((offset + number) % 2, bonds, 2)
        gates = [random_gate(random, with_special) if random.random() < 0.8 else None for _ in own]
        if gates and random.random() < 0.3:
            gates = [gates[0]] * len(own)
            given.append(gates[0])
        else:
            given.append(gates)
        layers.append({n: gate for n, gate in zip(own, gates, strict=True) if gate is not None})
    errors = np.tile(noise["gate_error"], (count, 1))
    if draw(st.booleans()):
        errors = noise["gate_error"] = errors * random.random(errors.shape)
    chain = Chain.from_layers(
        given, layers_per_step=per_step, sites=sites, offset=offset, ring=ring, **noise
    )
    del noise["gate_error"]
    return chain, Device(sites, layers, per_step or count, errors, **noise)


@st.composite
def starts_along_z(draw, sites):
    """What the user gives, and each site's ⟨σᶻ⟩."""
    random = draw(generators)
    spins = random.choice([-1.0, 1.0], sites)
    kind = draw(st.sampled_from(["bits", "bits", "bits", "numbers", "mixed", "partly", "zero"]))
    if kind == "bits":
        return "".join("0" if spin > 0 else "1" for spin in spins), spins
    if kind == "mixed":
        spins = random.uniform(-1, 1, sites)
    if kind == "partly":
        spins[random.integers(sites)] = random.uniform(-1, 1)
    if kind == "zero":
        spins = np.zeros(sites)
    return spins, spins


@st.composite
def product_starts(draw, sites):
    """What the user gives, and each site's Bloch vector."""
    random, kind = draw(generators), draw(st.sampled_from(["along z", "letters", "pure", "mixed"]))
    if kind == "along z":
        given, spins = draw(starts_along_z(sites))
        return given, np.outer(spins, [0, 0, 1])
    if kind == "letters":
        picks = random.integers(6, size=sites)
        return "".join("+r0-l1"[n] for n in picks), np.vstack([np.eye(3), -np.eye(3)])[picks]
    bloch = random.normal(size=(sites, 3))
    bloch /= np.linalg.norm(bloch, axis=1, keepdims=True)
    if kind == "mixed":
        bloch *= random.random((sites, 1))
    return bloch, bloch


@st.composite
def pauli_sums(draw, sites):
    """A sum as text, and as its terms. A term may be the identity, or have a complex factor."""
    random, terms, texts = draw(generators), [], []
    for _ in range(draw(st.integers(1, 3))):
        letters = ["I"] * sites
        for site in random.permutation(sites)[: draw(st.integers(0, 4))]:
            letters[site] = random.choice(list("XYZZ"))
        factor = complex(*random.normal(size=2).round(3) * [1, draw(st.booleans())])
        factors = [f"{letter}{n + 1}" for n, letter in enumerate(letters) if letter != "I"]
        terms.append((factor, letters))
        texts.append(" ".join([f"({factor.real}{factor.imag:+}j)", *factors]))
    return " + ".join(texts), terms


@st.composite
def truncations(draw):
    """Mostly a χ that drops nothing on seven sites, and sometimes one that drops a lot."""
    options = {"chi": draw(st.sampled_from([128, 128, 128, 128, 2, 3, 6, 12, 24]))}
    extra = draw(st.sampled_from([{}, {}, {}, {"estimate_error": False}, {"tolerance": 0.05}]))
    return options | extra | {"threads": draw(st.integers(1, 2))}
