"""What `auto` repairs in a history unasked: stock-outs, one-off spikes and a shift in level.

A constant marked "Tuned" was chosen on the panels of docs/benchmarks.md, which gives what each repair earns.
"""
