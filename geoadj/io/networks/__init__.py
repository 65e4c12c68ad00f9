"""Survey networks in, and their adjustment out."""
