"""A chain in its sectors of fixed spin: a state vector, a density matrix, or trajectories.

All three are a `Vector` that `Program`s act on, and `populations` measures them.
"""
