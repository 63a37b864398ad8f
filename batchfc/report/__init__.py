"""HTML and terminal views of a finished run."""
