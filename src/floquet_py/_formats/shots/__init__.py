"""Shots of bits, as Cirq, Qiskit, pandas and people hold them. No library is imported."""
