"""The run: cluster, plan, bags, retries and resume."""
