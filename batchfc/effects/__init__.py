"""Regressors, holidays and calendar patterns: taken out of a history before the models see it, and put back after.

A constant marked "Tuned" was chosen on the panels of docs/benchmarks.md, which gives what each effect earns.
"""
