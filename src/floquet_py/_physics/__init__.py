"""Angles, gates and noise, as plain numbers and matrices."""
