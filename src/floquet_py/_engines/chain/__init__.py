"""A whole open chain with its own gate on each bond: an MPS of operators, or of a pure state."""
