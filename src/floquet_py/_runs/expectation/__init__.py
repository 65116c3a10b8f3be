"""`expectation`: any sum of Pauli strings, from any product state."""
