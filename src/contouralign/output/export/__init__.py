"""Results as a folder of files."""
