"""Output schemas, run folders, the manifest and publishing."""
