"""Unwrapped interferograms in, and their time series out."""
