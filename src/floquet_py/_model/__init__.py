"""`Circuit` and `Chain`, and the regime that a run's options lead to."""
