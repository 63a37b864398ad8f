"""From a batch of series to their forecasts: fit, then forecast; the rolling backtests; and the training stages.

A constant marked "Tuned" was chosen on the panels of docs/benchmarks.md, which gives what each rule earns.
"""
