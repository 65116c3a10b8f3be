"""A whole open chain with its own gate on each bond: as operators, or as a pure state."""
