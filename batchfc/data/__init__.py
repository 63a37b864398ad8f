"""The calendar, the facts of a panel, and batches of series as they were known at a cutoff."""
