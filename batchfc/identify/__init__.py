"""Choosing the period, the differences and the orders."""
