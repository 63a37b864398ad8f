"""The limits of double precision, which carries about 16 digits."""

TINY = 1e-300
"""Stands in for 0 under a logarithm or a division. The smallest normal number is 2e-308."""
FLAT = 1e-10
"""A range below this share of the values is rounding error: a million steps of 1e-16."""
FLAT_SQUARES = FLAT**2
"""The same for sums of squares."""
