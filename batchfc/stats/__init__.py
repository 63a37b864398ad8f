"""Correlograms, tests, least squares, polynomials and accuracy measures."""
