"""A profile on the chain that a device runs."""
