"""Reading a circuit of Cirq or Qiskit, as its author wrote it or as a compiler left it.

| Module | Step |
|---|---|
| `operations` | The circuit becomes a list of matrices on wires |
| `blocks` | Each run of gates on one pair becomes one block, and a compiler's SWAPs are taken out |
| `routing`, `line` | The blocks are laid out in layers on a line or a ring |
| `axes` | The axis of the conserved spin is found on each qubit, and turned to z |
| `replay` | The result is checked against the circuit's own matrices |
| `reading` | All of these in turn, for one cycle or for a whole experiment |
"""
