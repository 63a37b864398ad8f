"""Sample data: a simulated grocer, and one real series."""
