"""Whether tonight's input can be believed, by its own history and by that of the published run.

A constant marked "Tuned" was chosen on the replay of docs/benchmarks.md.
"""
