"""A batched block-coordinate descent engine."""
