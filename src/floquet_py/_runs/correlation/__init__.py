"""The spin correlation function, from a wall in linear response."""
