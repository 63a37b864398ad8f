"""What is trained across series: the effects' priors, the yearly pattern, the global models and the weights.

A constant marked "Tuned" was chosen on the panels of docs/benchmarks.md.
"""
