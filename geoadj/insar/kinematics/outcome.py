"""From each point's chosen model to its numbers. :func:`analyse` runs all stages."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block, each_block
from geoadj.insar.kinematics.canonical import CYCLES, Linear
from geoadj.insar.kinematics.choice import Choice, choose
from geoadj.insar.kinematics.engine import estimating as at
from geoadj.insar.kinematics.engine.fitting import EXACTLY, fit, is_curved
from geoadj.insar.kinematics.engine.records import (
    KINDS,
    OUTLIER,
    RELAXATION,
    SCANNED_KINDS,
    STEP,
    TOO_SHORT,
    UNDETERMINED,
    Floats,
    Integers,
    Models,
    Records,
    rows_of,
)
from geoadj.insar.kinematics.engine.searching import with_outliers
from geoadj.insar.kinematics.engine.weighting import Weighted
from geoadj.insar.kinematics.estimates import EVENT, Estimates, joined_rows, responses
from geoadj.insar.kinematics.events import EVENTS, Outlier
from geoadj.insar.kinematics.rates import averaged_rates, variance_inflation

Values = dict[str, NDArray[Any]]

_NAMED_OUTLIERS = 5
"""A model's name repeats that of the outlier no more often, however many there are."""


@attrs.frozen(eq=False)
class Outcome:
    """``values`` have points on their last axis, and NaN or −1 for those without a result.

    They are result columns, apart from ``model`` and ``runner_up`` as the search names them, the
    index ``mix``, MDVs for λ = 1, and ``terms`` with the rows of :func:`term_values`.
    """

    values: Mapping[str, NDArray[Any]]
    events: Records

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.values[name]

    @classmethod
    def concatenate(cls, parts: Sequence["Outcome"]) -> "Outcome":
        if len(parts) == 1:
            return parts[0]
        values = {n: np.concatenate([part[n] for part in parts], axis=-1) for n in parts[0].values}
        counts = [len(part["status"]) for part in parts]
        return cls(values, joined_rows([part.events for part in parts], counts))

    def estimates(self, analysis: Analysis) -> Estimates:
        terms = {}
        for grid, rows in zip(analysis.layout.grids, term_values(analysis, self), strict=True):
            values = rows[0]
            if grid.shapes:  # the engine counts these in nodes
                values, has = values.copy(), ~np.isnan(values[0])
                for index, shape in enumerate(grid.shapes, start=grid.width):
                    values[index, has] = shape.value(values[index, has])
            terms[grid.term.name] = values
        return Estimates(terms, self.events, event_labels(analysis))


def event_labels(analysis: Analysis) -> tuple[str, ...]:
    """The events that have result columns."""
    library = analysis.layout.library
    return tuple(
        event.name + suffix
        for event in library.events
        for suffix in ("", "2")[
            : 2 if analysis.heavy and event == Outlier() else library.max_events
        ]
    )


def term_values(analysis: Analysis, outcome: Outcome) -> list[tuple[Floats, Floats]]:
    """For each grid: its parameters, with shapes in nodes; and the triangle of their covariance."""
    starts, skipped = at.term_rows(analysis.basis), int(not analysis.layout.library.offset)
    return [
        (outcome["terms"][start : start + grid.size], outcome["terms"][start + grid.size : stop])
        for grid, start, stop in zip(
            analysis.layout.grids, starts[skipped:], starts[skipped + 1 :], strict=False
        )
    ]


def analyse(
    analysis: Analysis, values: NDArray[Any], noise: tuple[Any, Any] = (np.nan, None)
) -> Outcome:
    """``noise`` is σ and the mix, for all points or each; NaN and None have them estimated."""
    return Outcome.concatenate(each_block(analysis, values, analyse_block, noise))


def analyse_block(block: Block) -> Outcome:
    choice, rows, most = choose(block), block.points.about["row"], block.analysis.layout.most_events
    parts = [(rows, *conclude(block, choice))]
    if block.most_events < most and len(full := np.flatnonzero(choice.crowded)):
        wide, events = block.some(full, most), parts[0][2]
        parts[0] = *parts[0][:2], events[~np.isin(events["row"], full)]
        parts.append((rows[full], *conclude(wide, choose(wide))))
    about, values = block.screened, parts[0][1]
    if len(rows) < len(about):
        values = {name: _blank(column, len(about)) for name, column in values.items()}
        values["status"] = about["status"].astype(np.int16)
    for places, own, events in parts:
        events["row"] = places[events["row"]]
        for name in own if own is not values else ():
            values[name][..., places] = own[name]
    events = np.concatenate([events for *_, events in parts])
    events = events[np.argsort(events["row"], kind="stable")] if len(parts) > 1 else events
    return Outcome(values | {"epochs": about["count"].copy()}, events)


def _blank(like: NDArray[Any], points: int) -> NDArray[Any]:
    return np.full((*like.shape[:-1], points), np.nan if like.dtype.kind == "f" else -1, like.dtype)


def conclude(block: Block, choice: Choice) -> tuple[Values, Records]:
    """The values and the events of a block's usable points."""
    analysis, about, (models, weighted, rating) = block.analysis, block.points.about, choice[:3]
    weights, counts = block.weights(weighted), about["count"]
    outliers = _outliers(block, models, weighted)
    if len(curved := np.flatnonzero(is_curved(analysis.basis, models))):
        refined = rows_of(models, curved)
        fit(*block.inputs, weights, refined, EXACTLY)
        models.shapes[curved] = refined.shapes
    wavenumber = 4 * np.pi / (1000 * analysis.wavelength) if analysis.wavelength else 0.0
    general, terms, _ = found = at.estimate(*block.inputs, weights, models, wavenumber)
    added = general[at.PARAMETERS].astype(np.int64) - analysis.layout.library.steady_size
    redundancy = np.maximum(counts - general[at.PARAMETERS] - weighted.outliers, 1)
    failed = (rating.score == -np.inf) | (general[at.SQUARE_SUM] == np.inf)
    general[:, failed] = np.nan
    variance = general[at.LEAST_SUM] / redundancy * variance_inflation(analysis)
    variance = np.where(about["variance"] > 0, about["variance"], variance)
    sigma, listed = np.sqrt(variance), np.clip(added, 0, analysis.overall.shape[1] - 1)
    critical = analysis.overall[np.maximum(counts - (added - listed), 0), listed]
    values: Values = {"status": np.zeros(len(block), np.int16), "model": rating.name}
    rates = {"velocity": at.VELOCITY, "velocity_last": at.LAST_RATE, "velocity_h0": at.STEADY_RATE}
    for name, row in rates.items():
        values[name], values[f"{name}_std"] = general[row], sigma * np.sqrt(general[row + 1])
    ratios = np.divide(
        rating.statistic, rating.threshold, np.zeros(len(block)), where=rating.name > 0
    )
    has_rival = choice.runner_up.name >= 0
    margin = np.subtract(
        rating.score, choice.runner_up.score, np.full(len(block), np.nan), where=has_rival
    )
    values |= {
        "test_ratio": ratios,
        "omt_ratio": general[at.SQUARE_SUM] / variance / critical,
        "runner_up": choice.runner_up.name,
        # A rival that was ahead under another's weights has lost under its own.
        "runner_up_margin": np.maximum(margin, 0.0) if block.weighs else margin,
        "sigma": sigma,
        "sigma_posterior": np.sqrt(general[at.SQUARE_SUM] / redundancy),
        "coherence": general[at.COHERENCE],
        "mix": weighted.mix.astype(np.int16),
        "outliers": weighted.outliers,
        "irregular": np.zeros(len(block), np.int8),
        "terms": _term_rows(analysis, terms, models, variance),
        **{f"mdv_{name}": sigma * unit for name, unit in unit_mdvs(block, weighted.mix).items()},
    }
    if analysis.averages:
        values |= averaged_rates(block, choice, weights, general)
    events = _events(block, models, found.events, outliers, sigma)
    events = events[~failed[events["row"]]] if failed.any() else events
    early, recent = near_the_ends(block, events)
    # Only where rates and weights allow for excursions can an event near an end be one.
    may_pass = (early | recent) & (analysis.averages or analysis.heavy)
    events["lasts"] = ~may_pass & (events["kind"] != OUTLIER) & ~cancelling_steps(events)
    values["recent_departure"] = departures(block, events[recent])
    if analysis.averages:
        withheld = _relaxing_rates(block, events[recent])
        values["velocity_last_std"] = np.hypot(values["velocity_last_std"], withheld)
    if analysis.heavy and not analysis.names_outliers:
        events = events[events["kind"] != OUTLIER]
    values["lasting_change"] = _lasts(block, models, events, values["irregular"])
    if analysis.names_outliers:
        values["model"] = with_outliers(
            values["model"], np.minimum(weighted.outliers, _NAMED_OUTLIERS)
        )
    if failed.any():
        for column in values.values():
            column[..., failed] = np.nan if column.dtype.kind == "f" else -1
        short = analysis.thresholds[counts[failed], -1] == np.inf
        values["status"][failed] = np.where(short & analysis.forced, TOO_SHORT, UNDETERMINED)
    return values, events


def _term_rows(analysis: Analysis, terms: Floats, models: Models, variance: Floats) -> Floats:
    """With the shapes in their rows, and covariances for cofactors."""
    starts = at.term_rows(analysis.basis)
    for term, start, stop in zip(analysis.basis.terms, starts, starts[1:], strict=False):
        shapes, triangle = start + term["width"], start + term["width"] + term["shapes"]
        terms[shapes:triangle] = models.shapes[
            :, term["first_shape"] : term["first_shape"] + term["shapes"]
        ].T
        terms[triangle:stop] *= variance
    return terms


def unit_mdvs(block: Block, mixes: Integers) -> dict[str, Floats]:
    """Against steady state, for σ = 1 and λ = 1, with nominal weights; events in the middle."""
    layout, basis = block.analysis.layout, block.analysis.layout.basis
    gapped = block.points.about["count"] < layout.observations
    if gapped.any() or len(block.analysis.noise.shares) > 1:  # complete points of a share are alike
        keys = np.where(gapped, -1 - np.arange(len(block)), mixes)
        _, points, own = np.unique(keys, return_index=True, return_inverse=True)
    else:
        points, own = np.arange(min(len(block), 1)), np.zeros(len(block), np.int64)
    tile, _, series = block.inputs
    found = at.detectable(
        tile, basis, series, block.nominal_weights(mixes), block.without_events(points)
    )
    columns = dict(
        zip((grid.term.name for grid in layout.grids[::-1]), basis.terms[::-1], strict=False)
    )
    units = {}
    for part in layout.detectable:
        if part in EVENTS[:SCANNED_KINDS]:
            variances = found.events[:, EVENTS.index(part)]
        else:
            places = slice(
                columns[part.name]["column"],
                columns[part.name]["column"] + columns[part.name]["width"],
            )
            variances = _largest_variance(found.terms[:, places, places])
        units[part.name] = np.sqrt(variances)[own]
    return units


def _largest_variance(normals: Floats) -> Floats:
    """Columns that steady state absorbs, such as a quadratic's rate, are not part of the test."""
    values = np.linalg.eigvalsh(normals) if normals.shape[1] > 1 else normals[:, 0]
    least = np.where(values > 1e-11 * values[:, -1:], values, np.inf).min(axis=1)
    return np.divide(1.0, least, np.full(len(least), np.inf), where=least < np.inf)


def _events(
    block: Block, models: Models, found: Floats, outliers: Records, sigma: Floats
) -> Records:
    rows, numbers = np.nonzero(models.events[:, : found.shape[1]] >= 0)
    events, own = np.zeros(len(rows), EVENT), found[rows, numbers]
    events["row"], (events["epoch"], events["kind"]) = (
        rows,
        np.divmod(models.events[rows, numbers], KINDS),
    )
    events["earliest"], events["latest"] = own[:, at.EARLIEST], own[:, at.LATEST]
    events["size"], events["size_std"] = own[:, at.SIZE], sigma[rows] * np.sqrt(own[:, at.COFACTOR])
    events["beta"] = np.exp(models.shapes[rows, len(block.analysis.basis.shapes) + numbers])
    events["beta_std"] = events["beta"] * sigma[rows] * np.sqrt(own[:, at.SHAPE_COFACTOR])
    if not len(outliers):
        return events
    events = np.concatenate([events, outliers])
    return events[np.lexsort((events["kind"], events["epoch"], events["row"]))]


def _outliers(block: Block, models: Models, weighted: Weighted) -> Records:
    """The dates of no weight. A search keeps only their number, so they are weighed again."""
    if not len(points := np.flatnonzero(weighted.outliers)):
        return np.zeros(0, EVENT)
    found = block.weigh(rows_of(models, points), weighted.mix[points], misfits=True)
    rows, epochs = np.nonzero(found.deviation)
    outliers = np.zeros(len(rows), EVENT)
    outliers["row"], outliers["kind"] = points[rows], OUTLIER
    outliers["epoch"] = outliers["earliest"] = outliers["latest"] = epochs
    outliers["beta"] = outliers["beta_std"] = np.nan
    outliers["size"] = found.misfit[rows, epochs]
    outliers["size_std"] = found.deviation[rows, epochs] * variance_inflation(block.analysis) ** 0.5
    return outliers


def near_the_ends(block: Block, events: Records) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which events are too early, and which too recent, to be told from an excursion."""
    analysis, about = block.analysis, block.points.about
    rows, epochs = (events[name].astype(np.int64) for name in ("row", "epoch"))
    counts, before = about["count"][rows], epochs.copy()
    if len(gapped := np.flatnonzero(counts < analysis.layout.timeline.epochs)):
        points, own = np.unique(rows[gapped], return_inverse=True)
        present = ~np.isnan(block.points.values[about["row"][points]])
        present &= np.arange(present.shape[1]) != analysis.layout.reference
        before[gapped] = (present.cumsum(axis=1) - present)[own, epochs[gapped]]
    window = np.minimum(analysis.recent, counts // 5)
    return before < window, counts - 1 - before < np.where(events["kind"] == OUTLIER, 1, window)


def departures(block: Block, events: Records) -> Floats:
    """What these events have come to on each point's last date; NaN if they cancel."""
    moved = events["size"] * responses(events, _ages(block, events)[:, np.newaxis])[:, 0]
    total, size = (np.bincount(events["row"], v, len(block)) for v in (moved, np.abs(moved)))
    return np.where(np.abs(total) > size / 4, total, np.nan)


def _relaxing_rates(block: Block, events: Records) -> NDArray[Any]:
    """What the relaxations among these events would add to each point's last rate."""
    events = events[events["kind"] == RELAXATION]
    rates = events["size"] / (events["beta"] + _ages(block, events))
    return np.bincount(events["row"], rates, len(block))


def _ages(block: Block, events: Records) -> Floats:
    years = block.analysis.basis.years
    return years[block.points.about["last"][events["row"]]] - years[events["epoch"]]


def cancelling_steps(events: Records) -> NDArray[np.bool_]:
    """Steps of an excursion: two in a row, or all of a point, that leave under half the least."""
    cancels, steps = np.zeros(len(events), bool), np.flatnonzero(events["kind"] == STEP)
    rows, sizes = events["row"][steps], events["size"][steps]
    if not (follows := rows[1:] == rows[:-1]).any():
        return cancels
    pairs = follows & (
        np.abs(sizes[1:] + sizes[:-1]) < np.minimum(abs(sizes[1:]), abs(sizes[:-1])) / 2
    )
    for first in np.flatnonzero(pairs[1:] & pairs[:-1]):  # a step is in one pair only
        pairs[first + 1] &= ~pairs[first]
    starts = np.flatnonzero(np.r_[True, ~follows])
    undone = np.abs(np.add.reduceat(sizes, starts)) < np.minimum.reduceat(np.abs(sizes), starts) / 2
    undone = np.repeat(undone, np.diff(np.r_[starts, len(steps)]))
    cancels[steps] = undone | np.r_[pairs, False] | np.r_[False, pairs]
    return cancels


def _lasts(
    block: Block, models: Models, events: Records, irregular: NDArray[Any]
) -> NDArray[np.int8]:
    bases = block.analysis.layout.bases
    lasts = np.array([any(t not in (Linear(), *CYCLES) for t in base) for base in bases])[
        models.base
    ]
    lasts[events["row"][events["lasts"]]] = True
    return (lasts | (irregular * block.analysis.layout.library.irregular > 0)).astype(np.int8)
