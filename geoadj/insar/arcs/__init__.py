"""From wrapped phases, over arcs, to tested velocities, heights and time series."""
