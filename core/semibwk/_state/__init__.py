"""The one way to save: declared keys, a file with a format number, and migrations from older formats."""
