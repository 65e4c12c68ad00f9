"""From wrapped phases, over arcs, to tested velocities, heights and time series."""

from geoadj.exports import on_first_use

__all__, __getattr__, __dir__ = on_first_use(__name__)
