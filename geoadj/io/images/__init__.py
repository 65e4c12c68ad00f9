"""Stacks of complex radar images."""
