"""Kinematic models of displacement time series, and their selection."""

from geoadj.exports import on_first_use

__all__, __getattr__, __dir__ = on_first_use(__name__)
