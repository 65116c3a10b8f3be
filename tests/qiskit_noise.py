"""Aer's noise model of a few of a back end's qubits. That of all of them takes ten seconds."""

from copy import copy

from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel


def aers_noise(backend, qubits):
    whole, smaller = backend.target, copy(backend)
    part = Target(num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties)
    for name in whole.operation_names:
        if used := {on: known for on, known in whole[name].items() if on and {*on} <= {*qubits}}:
            part.add_instruction(whole.operation_from_name(name), used, name=name)
    smaller._target = part
    return NoiseModel.from_backend(smaller)
