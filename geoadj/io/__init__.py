"""Files in and out: the only part of geoadj that knows their layouts, units and signs."""

from geoadj.exports import on_first_use

__all__, __getattr__, __dir__ = on_first_use(__name__)
