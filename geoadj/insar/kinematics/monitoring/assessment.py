"""From the recursion of a group of points to their numbers: anomalies, velocities and MDVs."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.monitoring import identification as kinds
from geoadj.insar.kinematics.monitoring.identification import Identified, identify
from geoadj.insar.kinematics.monitoring.recursion import Recursion
from geoadj.insar.kinematics.timeline import Floats

Columns = dict[str, NDArray[Any]]
Mask = NDArray[np.bool_]

NUMBERS = (
    "anomaly_size", "anomaly_size_std", "anomaly_rate", "anomaly_rate_std", "anomaly_ratio",
    "moved", "residual", "residual_std",
    "velocity", "velocity_std", "velocity_last", "velocity_last_std",
    "mdv_breakpoint", "mdv_step", "mdv_outlier",
)  # fmt: skip
CODES = ("anomaly", "anomalies", "anomaly_date", "last_anomaly_date")

# By kind: a lasting change matters more than one that may last, and that more than a past one.
_PRIORITY = np.array([-1, 0, 2, 2, 2, 1, 0])


def assess(
    found: Recursion, anomalies: Floats, gradients: Floats, span: Floats, levels: tuple[Floats, ...]
) -> Columns:
    """For points that have a later value. Dates are indices, from the selection's last one.

    ``gradients`` (points, 2, n) give the mean rate over ``span`` and the last rate. ``levels`` are
    σ, the critical T and the √λ of the MDVs.
    """
    (sigma, limits, bias), each = levels, np.arange(len(span))
    present = found.deviations > 0
    first, last = present.argmax(axis=1), present.shape[1] - 1 - present[:, ::-1].argmax(axis=1)
    identified = identify(found.residuals / sigma[:, np.newaxis], found.traces, limits)
    velocities = np.einsum("pvn,pn->pv", gradients, found.parameters)
    variances = np.einsum("pvn,pnm,pvm->pv", gradients, found.covariance, gradients)
    columns: Columns = {name: np.full(len(span), np.nan) for name in NUMBERS}
    columns |= {name: np.full(len(span), -1 if "date" in name else 0) for name in CODES}
    columns["anomaly_ratio"] = identified.statistics[:, 0] / limits
    rows = np.flatnonzero(identified.anomalies[:, 0] >= 0)
    if len(rows):
        own = Identified._make(values[rows] for values in identified)
        adapted = _Adapted(Recursion(*(values[rows] for values in found)), own)
        reached = anomalies[own.anomalies, last[rows, np.newaxis]] * adapted.used
        change, variance = adapted.rates(gradients[rows], reached / span[rows, np.newaxis])
        velocities[rows] += change
        variances[rows] += variance
        # As a step, an anomaly leaves the last rate alone; as a breakpoint it may multiply it.
        is_open = rows[np.isin(own.kinds, (kinds.LASTING, kinds.UNDECIDED)).any(axis=1)]
        velocities[is_open, 1] = variances[is_open, 1] = np.nan
        for name, values in _main_anomaly(adapted, reached, sigma[rows], limits[rows]).items():
            columns[name][rows] = values
    for index, name in enumerate(("velocity", "velocity_last")):
        columns[name] = velocities[:, index]
        columns[f"{name}_std"] = sigma * np.sqrt(variances[:, index])
    columns["residual"] = (found.residuals * found.deviations)[each, last]
    columns["residual_std"] = sigma * found.deviations[each, last]
    for name, row in {"outlier": 3 * last, "step": 3 * first + 1, "breakpoint": 2}.items():
        columns[f"mdv_{name}"] = sigma * bias / np.linalg.norm(found.traces[each, row], axis=1)
    return columns


class _Adapted:
    """The sizes of the anomalies found, and their covariance for σ = 1."""

    def __init__(self, found: Recursion, identified: Identified) -> None:
        most = int((identified.anomalies >= 0).sum(axis=1).max())
        self.identified, self.used = identified, identified.anomalies >= 0
        chosen, used = identified.anomalies[:, :most, np.newaxis], self.used[:, :most, np.newaxis]
        traces = np.take_along_axis(found.traces, chosen, axis=1) * used
        self.covariance = np.zeros((*self.used.shape, self.used.shape[1]))
        inverse = np.linalg.inv(traces @ traces.mT + np.eye(most) * ~used) * used
        self.covariance[:, :most, :most] = inverse
        self.sizes = np.zeros(self.used.shape)
        self.sizes[:, :most] = (inverse @ traces @ found.residuals[..., np.newaxis])[..., 0]
        self.shifts = np.take_along_axis(
            found.shifts, identified.anomalies[..., np.newaxis], axis=1
        )
        self.fitted_as = kinds.OUTLIER + identified.anomalies % 3

    def function(self, weights: Floats) -> tuple[Floats, Floats]:
        """The value and the variance of ``weights`` (points, ..., anomalies) times the sizes."""
        return (
            np.einsum("p...a,pa->p...", weights, self.sizes),
            np.einsum("p...a,pab,p...b->p...", weights, self.covariance, weights),
        )

    def rates(self, gradients: Floats, mean_rates: Floats) -> tuple[Floats, Floats]:
        """What the anomalies add to the two velocities and to their variances.

        A change of rate counts only once it is known to be one.
        """
        own = np.stack([mean_rates, np.ones_like(mean_rates)], axis=1)
        own *= (self.identified.kinds == kinds.BREAKPOINT)[:, np.newaxis]
        return self.function(own - gradients @ self.shifts.mT)


def _excursions(adapted: _Adapted, reached: Floats, limits: Floats) -> tuple[Mask, Mask]:
    """The runs of steps, or of breakpoints, that leave nothing significant; and their first."""
    anomalies, named, _ = adapted.identified
    lasts = _PRIORITY[named] == _PRIORITY[kinds.LASTING]
    within, departures = np.zeros_like(lasts), np.zeros_like(lasts)
    for kind in kinds.STEP, kinds.BREAKPOINT:
        own = lasts & (adapted.fitted_as == kind)
        places = np.where(own, anomalies, np.inf).argsort(axis=1).argsort(axis=1)
        for first, last in combinations(range(own.sum(axis=1).max()), 2):
            run = own & ~within & (places >= first) & (places <= last)
            ended = run.sum(axis=1) == last - first + 1
            for weights in run * reached, 1.0 * run:  # no displacement is left, and no rate
                left, variance = adapted.function(weights)
                ended &= left**2 < limits * variance
            within[ended] |= run[ended]
            departures[ended] |= places[ended] == first
    return within, departures


def _main_anomaly(adapted: _Adapted, reached: Floats, sigma: Floats, limits: Floats) -> Columns:
    anomalies, named, statistics = adapted.identified
    each, is_rate = np.arange(len(sigma)), adapted.fitted_as == kinds.BREAKPOINT
    within, departures = _excursions(adapted, reached, limits * sigma**2)
    named = np.where(within, kinds.EXCURSION, named)
    # An excursion is described by what began it, not by what ended it.
    priority = np.where(within & ~departures, _PRIORITY[kinds.NONE], _PRIORITY[named])
    main = np.where(priority == priority.max(axis=1, keepdims=True), statistics, -1).argmax(axis=1)
    # Unless it is known to be a change of rate, an anomaly has the first date that is displaced.
    kind, dates = named[each, main], anomalies // 3 + (named != kinds.BREAKPOINT)
    size, deviation = adapted.sizes[each, main], np.sqrt(adapted.covariance[each, main, main])
    # A later change of rate may undo an earlier one, so they count together; those of an excursion
    # count up to its turn. ``reached`` is the years since each.
    rates = is_rate & (within == within[each, main, np.newaxis])
    turn = (reached * (rates & (reached < reached[each, main, np.newaxis]))).max(axis=1)
    alone = np.arange(named.shape[1]) == main[:, np.newaxis]
    of_rate = np.where(
        within[each, main, np.newaxis], alone * (reached - turn[:, np.newaxis]), rates * reached
    )
    in_mm, variance = adapted.function(np.where(is_rate[each, main, np.newaxis], of_rate, alone))
    as_rate = np.where(kind == kinds.BREAKPOINT, 1.0, np.nan)
    return {
        "anomaly": kind,
        "anomalies": adapted.used.sum(axis=1),
        "anomaly_date": dates[each, main],
        "last_anomaly_date": dates.max(axis=1),
        "anomaly_size": in_mm,
        "anomaly_size_std": sigma * np.sqrt(variance),
        "anomaly_rate": size * as_rate,
        "anomaly_rate_std": sigma * deviation * as_rate,
        "anomaly_ratio": statistics[each, main] / limits,
    }
