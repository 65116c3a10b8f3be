"""Reading one cycle of Cirq or Qiskit, as its author wrote it or as a compiler left it.

`operations` flattens it to matrices on wires, `routing` undoes a compiler's SWAPs, `line` finds the
order of the qubits, and `brickwork` gives each bond its gate.
"""
