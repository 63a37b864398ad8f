"""Any file to typed rows, rows to shards, shards to regular series."""
