"""Some earlier releases' pickles look for `CountingSample` in this module."""

from ..measured.counting import CountingSample

__all__ = ["CountingSample"]
