"""Stacks of wrapped phases, and the points that are estimated from them."""
