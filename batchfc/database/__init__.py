"""PostgreSQL, SQLite, DuckDB and other databases, through ADBC: rows in, and a run's tables out."""
