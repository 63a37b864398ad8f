"""Measurements of speed, scale and the searches. Run `python -m benchmarks --help`."""
