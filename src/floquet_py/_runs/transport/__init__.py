"""What the runs that measure transport coefficients share."""
