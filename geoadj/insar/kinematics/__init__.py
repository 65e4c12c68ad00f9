"""Kinematic models of displacement time series, and their selection."""
