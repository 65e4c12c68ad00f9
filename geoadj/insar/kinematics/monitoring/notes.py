"""What an update assumed and noticed, in words."""

from collections.abc import Iterator

import numpy as np

from geoadj.adjustment.arrays import listing
from geoadj.insar.kinematics.monitoring.arrivals import Arrivals
from geoadj.insar.kinematics.monitoring.result import Monitoring
from geoadj.insar.kinematics.monitoring.watch import Watch, estimates_noise
from geoadj.insar.kinematics.timeline import Floats

_FEWEST_POINTS, _WIDESPREAD = 10, 0.1


def describe_update(
    watch: Watch, arrivals: Arrivals, sample: Monitoring, tied: float, residuals: Floats
) -> Iterator[str]:
    """Of the sample: the share that was ``tied``, and the normalised predicted ``residuals``."""
    selection, settings = sample.selection, sample.selection.settings
    dates = selection.series.dates
    yield f"Models and noise are those selected on {len(dates)} dates up to {dates[-1]}"
    if not len(arrivals.shared):
        yield "The new values are taken to have the same reference date and point as the result"
    elif tied:
        yield (
            f"{tied:.0%} of the new series differ from the result by an offset, which was "
            f"taken from {len(arrivals.shared)} dates that both have, and removed"
        )
    if len(arrivals.left_out):
        yield f"Left out, being before the result's last date: {listing(arrivals.left_out, 5)}"
    if settings.reference_noise is not None:
        yield f"Reference noise: {np.sqrt(np.mean(watch.reference_noise**2)):.2f} mm RMS removed"
    if selection.unwrapping is not None:
        yield "Unwrapping: earlier repairs are carried on; a new error shows as an anomaly"
    if not estimates_noise(settings) and np.ptp(settings.noise.date_variances):
        yield "The later dates are taken to have the mean variance of the earlier ones"
    counts, far = (~np.isnan(residuals)).sum(axis=0), (np.abs(residuals) > 3).sum(axis=0)
    if (suspect := (far >= _FEWEST_POINTS) & (far > _WIDESPREAD * counts)).any():
        pairs = zip(watch.dates[suspect], far[suspect] / counts[suspect], strict=True)
        yield (
            f"Many points depart on {listing((f'{d} ({share:.0%})' for d, share in pairs), 5)}: "
            "unless the area has moved, suspect the acquisition, or another reference, unit or sign"
        )
