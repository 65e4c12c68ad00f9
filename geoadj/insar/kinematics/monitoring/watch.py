"""What all points share of the dates that came after their selection."""

from typing import Any

import attrs
import numpy as np

from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.timeline import ExtendedTimeline, Floats, Timeline


@attrs.frozen(eq=False)
class Watch:
    """The monitored ``dates``, of which the last ``added`` came with the latest update.

    ``reference_noise`` is what was taken off on each, in mm. All have the usual variance, since a
    noisy date cannot be told from motion that has just begun.
    ``alpha`` is the chance that a point which keeps to its model shows an anomaly on these dates.
    """

    dates: Dates
    celsius: Floats | None
    reference_noise: Floats
    added: int
    alpha: float
    power: float
    notes: tuple[str, ...] = ()

    def timeline(self, settings: Analysis) -> Timeline:
        """The dates of the selection, and then these."""
        earlier = settings.layout.timeline
        celsius: Any = None if self.celsius is None else np.r_[earlier.celsius, self.celsius]
        dates = np.concatenate([earlier.dates, self.dates])
        return ExtendedTimeline(dates, celsius, earlier.origin, fitted_span=earlier.span)

    def noise(self, settings: Analysis) -> NoiseModel:
        earlier = settings.noise
        return attrs.evolve(
            earlier,
            dates=np.concatenate([earlier.dates, self.dates]),
            date_variances=np.r_[earlier.date_variances, np.ones(len(self.dates))],
        )


def estimates_noise(settings: Analysis) -> bool:
    """The ratio rule takes an estimated σ as known, but it still is an estimate."""
    return not settings.knows_sigma or bool(settings.noise.shares.any())
