"""Approximate coordinates for the points that were given none."""
