"""Noise makes a ring's conserved charges decay, as Maruyoshi et al. measured (arXiv:2208.00576)."""

from matplotlib import pyplot

from floquet_py import Chain, Circuit, expectation, integrability, plotting

gate, sites = Circuit.from_trotter(1, 0.6), 8
charges = {
    f"order {order}": integrability.pauli_charges(gate, sites, order=order)[0] for order in (1, 2)
}

figure, ax = pyplot.subplots(layout="constrained")
for gate_error in (0.0, 0.01):
    ring = Chain(gate, sites=sites, ring=True, gate_error=gate_error)
    run = expectation(ring, charges, start="0+r1+0l-", steps=30)
    plotting.plot_expectation(run, ax, label=f"gate error {gate_error}")
    print(f"gate error {gate_error}: {(run.values[-1] / run.values[0]).round(3)} of each remain")
ax.set_title("Two local charges\non a ring of 8 qubits, for a Trotter step of Δ = 1, dt = 0.6")
figure.savefig("charges.png")
