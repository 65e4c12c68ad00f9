"""Geodetic adjustment, testing and reliability."""

from geoadj._version import __version__
from geoadj.errors import GeoadjError

__all__ = ["GeoadjError", "__version__"]
