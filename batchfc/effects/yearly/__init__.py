"""The yearly model: the profiles of the panel, its groups and each series, and how much of each recurs."""
