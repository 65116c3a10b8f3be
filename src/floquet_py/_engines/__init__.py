"""TEBD engines. An engine starts, advances, measures, exports and restores a state."""
