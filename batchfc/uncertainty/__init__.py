"""The predictive distribution: its spread and shape, their calibration, and what is read from it.

A constant marked "Tuned" was chosen on the panels of docs/benchmarks.md.
"""
