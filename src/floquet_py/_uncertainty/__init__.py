"""Estimates and their errors, from arrays. This layer knows nothing of runs."""
