"""What is learned across the series of a panel: priors, launches, the global models and the weights."""
