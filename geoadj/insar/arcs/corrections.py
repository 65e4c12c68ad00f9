"""Orbit errors and atmosphere, taken out of finished estimates. Their order changes nothing."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices, finite_number, listing, read_only
from geoadj.errors import InputError
from geoadj.insar.arcs.atmosphere_filter import estimate_atmosphere
from geoadj.insar.arcs.given_noise import given_velocity_variances
from geoadj.insar.arcs.model import ArcFit
from geoadj.insar.arcs.orbit import OrbitSurface, fit_orbit_surface
from geoadj.insar.arcs.points import TRUSTED_FROM
from geoadj.insar.arcs.result import PointEstimates

_VALUES_AT_ONCE = 1 << 20
_DISAGREES_FROM = 4.0


def correct_orbit(
    estimates: PointEstimates,
    control: Mapping[Any, float],
    control_std: float = 0.0,
    surface: str = "bilinear",
) -> PointEstimates:
    """Subtract the smooth surface of velocity that best fits the points of known velocity.

    ``control`` maps ids to mm/yr along the line of sight, each good to ``control_std``. A
    ``"bilinear"`` surface needs four of them, and a ``"plane"`` three. The column ``orbit`` is
    what was subtracted. The reference is a control point only if it is listed.
    """
    rows, known = _control_points(estimates, control)
    if (control_std := finite_number(control_std, "control_std")) < 0:
        raise InputError(f"control_std must be zero or more, in mm/yr, not {control_std:g}")
    velocity, stated = np.array(estimates["velocity"]), estimates["velocity_std"]
    # References show their given values, but each of several has its own error like any point.
    held = estimates.references
    own = _fit(estimates, held, _unfiltered(estimates, held)).parameters
    velocity[held] = own @ estimates.model.design.mean_rate
    # The offset takes up the reference's error, so only each point's own half sets its weight.
    variances = np.maximum(stated[rows] ** 2, np.nanmedian(stated**2) / 2 + 1e-12) / 2
    xy = estimates.stack.coordinates
    fitted = fit_orbit_surface(
        xy, rows, velocity[rows] - known, variances + control_std**2, surface
    )
    ramp = np.where(np.isnan(velocity), np.nan, fitted.at(xy))
    noise, gain = _propagated(estimates, rows, fitted)
    columns = {
        "velocity": velocity - ramp,
        "velocity_std": np.sqrt(noise + control_std**2 * gain),
        "orbit": ramp + (estimates["orbit"] if "orbit" in estimates.table else 0),
    }
    given = ((np.eye(len(rows)) - fitted.weights_at(xy[rows])) ** 2).sum(axis=1) * control_std**2
    off = np.abs(fitted.adjustment.residuals) > _DISAGREES_FROM * np.sqrt(
        noise[rows] + given + 1e-9
    )
    notes = tuple(_orbit_notes(estimates.stack.ids[rows], fitted, surface, ramp, off, gain))
    series, years = estimates.series, estimates.model.design.timeline.years
    moved = series.displacement - np.outer(ramp, years - years[0]).astype(series.displacement.dtype)
    return attrs.evolve(
        estimates,
        table={**estimates.table, **{name: read_only(x) for name, x in columns.items()}},
        series=series.replace(displacement=moved, notes=(*series.notes, notes[0])),
        notes=(*estimates.notes, *notes),
    )


def filter_atmosphere(
    estimates: PointEstimates, window_days: float = 300.0, neighbours: int = 32
) -> PointEstimates:
    """Take what is rough in time and smooth in space out of the series, and keep it as ``screen``.

    No column changes: the part of the atmosphere that looks like a velocity cannot be found, and
    the standard deviations rightly come from the scatter before filtering.
    """
    if estimates.screen is not None:
        raise InputError("the atmosphere is already filtered; start from the unfiltered estimates")
    stack, series = estimates.stack, estimates.series
    screen, variogram = estimate_atmosphere(
        _without_motion(estimates, series.displacement),
        stack.dates,
        stack.coordinates,
        window_days,
        neighbours,
    )
    parts, held = _parts(estimates), estimates.references
    for part in np.unique(parts[held]):
        datum = np.ma.masked_invalid(screen[held[parts[held] == part]]).mean(axis=0)
        screen[parts == part] -= datum.filled(0.0)
    screen = _without_motion(estimates, screen)
    screen -= np.nan_to_num(screen[:, :1])
    screen = np.nan_to_num(screen, copy=False).astype(series.displacement.dtype, copy=False)
    notes = (
        f"Atmosphere: filtered from the series ({window_days:g} days; between points "
        f"{np.sqrt(2 * variogram.shared(np.array(1000.0))):.1f} mm at 1 km), and with it any "
        "widespread motion that is sudden, and part of a seasonal one",
        "Slow atmosphere remains, so a precision from the filtered series' scatter is too good; "
        "velocity_std of the arc estimates is from before filtering, and holds",
    )
    return attrs.evolve(
        estimates,
        series=series.replace(
            displacement=series.displacement - screen, notes=(*series.notes, *notes)
        ),
        screen=read_only(screen),
        notes=(*estimates.notes, *notes),
    )


def _parts(estimates: PointEstimates) -> Indices:
    return estimates.arcs.subset(estimates.arcs.used).components


def _control_points(estimates: PointEstimates, control: Any) -> tuple[Indices, Array]:
    if not isinstance(control, Mapping):
        raise InputError(f"give control as {{id: velocity in mm/yr}}, not {control!r}")
    if (parts := len(set(_parts(estimates)[estimates.references]))) > 1:
        raise InputError(
            f"the points form {parts} networks with a reference each, which one orbit surface "
            "cannot span; allow longer arcs, or process them apart"
        )
    ids, rows = estimates.stack.ids, []
    labels = ids.astype(str)
    for name in control:
        found = np.flatnonzero(labels == str(name))
        if len(found) != 1:
            raise InputError(
                f"the control point {name!r} must be the id of one point, not of {len(found)}; "
                f"the ids are {listing(ids[:3])} and so on"
            )
        if np.isnan(estimates["velocity"][found[0]]):
            raise InputError(
                f"the control point {name!r} has no velocity, as its status is "
                f"{estimates['status'][found[0]]}; choose a neighbour, or leave it out"
            )
        rows.append(found[0])
    known = [finite_number(v, f"the velocity of control point {n!r}") for n, v in control.items()]
    return np.array(rows, np.intp), np.array(known)


def _blocks(estimates: PointEstimates) -> Iterator[Indices]:
    solved = np.flatnonzero(~np.isnan(estimates["velocity"]))
    size = _VALUES_AT_ONCE // len(estimates.stack.pairs) + 1
    return (solved[start : start + size] for start in range(0, len(solved), size))


def _unfiltered(estimates: PointEstimates, rows: Indices) -> Array:
    series = estimates.series.displacement[rows].astype(np.float64)
    return series if estimates.screen is None else series + estimates.screen[rows]


def _fit(estimates: PointEstimates, rows: Indices, series: Array) -> ArcFit:
    """The arc model on series of these points, in the pairs that they have."""
    stack, xy = estimates.stack, estimates.stack.coordinates
    phase = stack.radians_per_mm * stack.pair_graph.differences(series.T).T
    phase[np.isnan(stack.phase[rows])] = np.nan
    return estimates.model.fit(phase, np.hypot(*(xy[rows] - xy[estimates.references[0]]).T))


def _without_motion(estimates: PointEstimates, series: Any) -> Array:
    motion, rest = estimates.model.design.motion, np.full(series.shape, np.nan)
    for rows in _blocks(estimates):
        parameters = _fit(estimates, rows, series[rows].astype(np.float64)).parameters
        rest[rows] = series[rows] - parameters[:, : motion.shape[1]] @ motion.T
    return rest


def _propagated(
    estimates: PointEstimates, control: Indices, surface: OrbitSurface
) -> tuple[Array, Array]:
    """Variances of the corrected velocities, and the sums of the squared weights of the control.

    A corrected velocity is that of a point's series less a weighted sum of the control points'.
    The scatter of that combination holds every correlation, by the reference or the atmosphere.
    """
    model, theirs = estimates.model, _unfiltered(estimates, control)
    # A control point with gaps would shorten every combination, so its variance is added instead.
    dated = ~np.isnan(_unfiltered(estimates, estimates.references)).all(axis=0)
    gappy = np.isnan(theirs[:, dated]).any(axis=1)
    added = gappy * estimates["velocity_std"][control] ** 2
    theirs[gappy], rate = 0.0, model.design.mean_rate
    variances, gains = np.full((2, len(estimates)), np.nan)
    for rows in _blocks(estimates):
        weights = surface.weights_at(estimates.stack.coordinates[rows])
        fit = _fit(estimates, rows, _unfiltered(estimates, rows) - weights @ theirs)
        redundancy = model.on_dates(fit.residuals)[1] - len(rate)
        gains[rows] = (weights**2).sum(axis=1)
        least = (redundancy < TRUSTED_FROM) * (1 + gains[rows]) / 2
        factors = np.maximum(fit.statistic / np.maximum(redundancy, 1), least)
        variances[rows] = factors * (fit.covariance @ rate @ rate) + weights**2 @ added
        if estimates.stack.phase_std is not None:
            variances[rows] = np.maximum(
                variances[rows], _stated(estimates, rows, control, weights)
            )
    return variances, gains


def _stated(estimates: PointEstimates, rows: Indices, control: Indices, weights: Array) -> Array:
    """The variance of that combination by the stack's ``phase_std``, which no scatter may lower."""
    stack, model, itself = estimates.stack, estimates.model, rows[:, np.newaxis] == control
    own = given_velocity_variances(stack, model, rows) * ~itself.any(axis=1)
    return own + (itself - weights) ** 2 @ given_velocity_variances(stack, model, control)


def _orbit_notes(
    ids: Any, fitted: OrbitSurface, kind: str, ramp: Array, off: Any, gain: Array
) -> Iterator[str]:
    yield (
        f"Orbit: a {kind} surface of {np.nanmin(ramp):.1f} to {np.nanmax(ramp):.1f} mm/yr was "
        f"subtracted, so velocities and series are tied to the {len(ids)} control points, not to "
        "the reference; its error is in velocity_std, but not in the scatter of a series"
    )
    if not fitted.adjustment.redundancy:
        yield "With so few control points nothing checks them: a wrong one tilts every velocity"
    elif off.any():
        yield (
            f"The control points {listing(ids[off])} miss the surface by more than their noise, so "
            "velocity_std is too small: a given velocity is wrong, or control_std is too low"
        )
    if far := int((gain > 4).sum()):
        yield (
            f"At {far:,} points the surface is extrapolated, and more than doubles the control "
            "points' errors; spread them over the scene"
        )
