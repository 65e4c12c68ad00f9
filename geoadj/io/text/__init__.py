"""Delimited text: from bytes to batches of cells."""
