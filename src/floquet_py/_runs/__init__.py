"""Runs: the one time loop, and a package for each kind of run."""

import sys

from .._uncertainty import estimates, truncation

# Where users' own pickles of older results look for their classes.
sys.modules.update({f"{__name__}.estimates": estimates, f"{__name__}.truncation": truncation})
