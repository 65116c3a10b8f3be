"""Outside formats: Cirq, Qiskit and tables. Readers give plain arrays, and writers take them."""
