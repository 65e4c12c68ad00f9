"""Compiled model selection for one point at a time, on tables that are prepared once."""
