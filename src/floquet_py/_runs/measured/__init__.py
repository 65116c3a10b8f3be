"""What a device measured: statistics of its shots, to hold against a run."""
