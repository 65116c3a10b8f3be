"""The statistics of the spin that crosses a bond."""
