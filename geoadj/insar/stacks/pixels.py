"""The inversion of one block of pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.insar.series import TimeSeries
from geoadj.insar.stacks import noise, temporal
from geoadj.insar.stacks.batch import FreeFit, Observations
from geoadj.insar.stacks.options import TEMPORAL_MODELS
from geoadj.insar.stacks.result import Inversion
from geoadj.insar.stacks.setup import Setup
from geoadj.insar.stacks.stack import InterferogramStack
from geoadj.insar.stacks.tally import STATUSES, Tally


def invert_block(setup: Setup, block: InterferogramStack, cycles: Any = None) -> Inversion:
    """``cycles`` are those of the iterative repair, which has to see the whole raster."""
    options, solver = setup.options, setup.solver
    observations = setup.observations(block)
    by_pixel, by_loop = solver.closures(observations)
    ambiguous = np.zeros((block.points, len(setup.network.dates)), bool)
    if cycles is None and options.repair:
        cycles, ambiguous = solver.repair(observations)
    if cycles is None:
        cycles = np.zeros(observations.phase.shape, np.int32)
    else:
        observations = observations.less(2 * np.pi * cycles)
    fit = solver.adjust(observations)
    unchecked = (observations.weights > 0) & (fit.redundancy_numbers == 0)
    table = _quality(setup, observations, fit, unchecked)
    table["closure"] = np.sqrt(by_pixel[:, 2] / np.where(by_pixel[:, 0], by_pixel[:, 0], np.nan))
    table["open_loops"] = by_pixel[:, 1].astype(np.int64)
    rows, pairs = np.divmod(np.flatnonzero(cycles != 0), cycles.shape[1])
    table["corrections"] = np.bincount(rows, minlength=block.points)

    displacement, variances, estimates = _series(setup, block, observations, fit)
    empty = table["pairs"] == 0
    displacement[empty] = np.nan
    missing = np.isnan(displacement)
    bridged = (fit.roots > 0) & ~missing & (options.model == "changing-velocity")
    variances[missing | bridged] = np.nan
    # A residual over its redundancy number is the misfit of a pair to all the others.
    excess = np.abs(fit.residuals) - np.pi * fit.redundancy_numbers
    doubtful = excess[rows, pairs] > -np.pi / 2 * fit.redundancy_numbers[rows, pairs]
    conditions = {
        "no_data": empty,
        "undetermined": missing.all(axis=1),
        "unclosed": excess.max(axis=1) > 0,
        "ambiguous": ambiguous.any(axis=1) | np.isin(np.arange(block.points), rows[doubtful]),
        "bridged": bridged.any(axis=1),
        "partial": missing.any(axis=1),
    }
    codes = np.select(list(conditions.values()), [STATUSES.index(name) for name in conditions])
    series = TimeSeries(
        displacement,
        setup.network.dates,
        ids=block.ids,
        coordinates=block.coordinates,
        georeference=block.georeference,
        wavelength=block.wavelength,
        notes=block.notes,
    )
    table = {"status": np.array(STATUSES)[codes], **estimates, **table}
    tally = Tally(
        statuses=np.bincount(codes, minlength=len(STATUSES)),
        loops=by_loop,
        corrections=np.bincount(pairs, minlength=cycles.shape[1]),
        rejected=int((table["omt_ratio"] > 1).sum()),
    )
    deviations = np.sqrt(variances)
    return Inversion(series, deviations, bridged, ambiguous, cycles, unchecked, table, setup, tally)


def _quality(
    setup: Setup, observations: Observations, fit: FreeFit, unchecked: NDArray[np.bool_]
) -> dict[str, NDArray[Any]]:
    options, present, redundancy = setup.options, observations.weights > 0, fit.redundancy
    pairs = present.sum(axis=1)
    table = {
        "pairs": pairs,
        "redundancy": redundancy,
        "unchecked": unchecked.sum(axis=1),
        "variance_factor": fit.square_sums / np.where(redundancy, redundancy, np.nan),
        "omt_ratio": noise.variance_ratio(fit, options.alpha),
    }
    if options.normality:
        contrasts = setup.solver.contrasts(fit, observations.weights)
        table["ks_ratio"] = noise.normality_ratio(contrasts, options.alpha)
    return table


def _factors(setup: Setup, fit: FreeFit) -> Array:
    """An estimated scale is the median pixel's, so a noisier pixel gets its own."""
    if setup.options.noise_is_given or setup.scale is None:
        return np.full(len(fit.values), 0.0 if setup.scale is None else 1.0)
    return np.maximum(fit.square_sums / np.maximum(fit.redundancy, 1), 1.0)


def _series(
    setup: Setup, block: InterferogramStack, observations: Observations, fit: FreeFit
) -> tuple[Array, Array, dict[str, Array]]:
    """Displacement in mm, its variance, and the columns of the estimated parameters."""
    options, network, per_mm = setup.options, setup.network, block.radians_per_mm
    factors, is_curve = _factors(setup, fit), options.model in TEMPORAL_MODELS
    terms = temporal.curves(options.model, network.years)
    G = np.column_stack(list(terms.values()))
    A = per_mm * network.graph.differences(G)
    columns: dict[str, Array] = {}
    height_variances: Any = 0.0
    joint = None
    if options.height:
        assert setup.baselines is not None and setup.date_baselines is not None
        # The unknown is the mm of displacement that a metre of baseline mimics.
        column = per_mm * setup.baselines[:, None]
        if options.height == "joint":
            design = np.hstack([A, column])
            height = joint = temporal.fit_terms(network, design, observations, fit, factors)
        else:
            short = observations.only(network.days <= options.short_days)
            height = temporal.fit_terms(network, column, short, setup.solver.adjust(short), factors)
        value, deviation = height.parameters[:, -1], height.deviations[:, -1]
        metres = block.slant_range * np.sin(np.radians(block.incidence)) / 1000
        columns = {"height": value * metres, "height_std": deviation * metres}
        observations = observations.less(np.nan_to_num(value)[:, None] * column.T)
        fit = setup.solver.adjust(observations)
        height_variances = np.outer(deviation, setup.date_baselines) ** 2
    if is_curve:
        curve = joint or temporal.fit_terms(network, A, observations, fit, factors)
        x, Q = curve.parameters[:, : len(terms)], curve.covariance[:, : len(terms), : len(terms)]
        if options.height == "short-pairs":
            leak = (
                temporal.fit_terms(
                    network, A, Observations(column.T, observations.weights), fit, factors
                ).parameters
                * deviation[:, None]
            )
            Q = Q + leak[:, :, None] * leak[:, None, :]
        displacement, variances = np.einsum("pa,ka->pk", x, G), np.einsum("ka,pab,kb->pk", G, Q, G)
        for index, name in enumerate(terms):
            columns |= {name: x[:, index], f"{name}_std": np.sqrt(Q[:, index, index])}
    else:
        if options.model == "changing-velocity":
            displacement = temporal.bridge(fit, network.years) / per_mm
        else:
            displacement = np.where(fit.roots == 0, fit.values / per_mm, np.nan)
            displacement[fit.roots[:, 1:].all(axis=1)] = np.nan
        variances = fit.variances * (factors / per_mm**2)[:, None] + height_variances
        if setup.scale is None:
            variances[:, 1:] = np.nan
    if options.height:
        for values in (displacement, *columns.values()):
            values[np.isnan(value)] = np.nan
    return displacement + 0.0, variances, columns  # adding zero turns −0 into 0
