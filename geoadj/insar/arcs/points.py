"""Each point's unwrapped phases against its references, and what is fitted to them.

A point's result is that of one arc to the references, whichever arcs led there. So its precision
does not shrink with their number, as it would if arcs were independent.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, Indices
from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.arcs.cycles import UNKNOWN, point_cycles
from geoadj.insar.arcs.design import HEIGHT, DoubleDifferenceDesign
from geoadj.insar.arcs.given_noise import (
    further_variance,
    given_variances,
    mean_given_variances,
    variance_of_mean,
    without_gaps,
)
from geoadj.insar.arcs.model import ArcFit, ArcModel
from geoadj.insar.arcs.references import References
from geoadj.insar.arcs.resolution import FEWEST_REDUNDANCY, ResolvedArcs
from geoadj.insar.arcs.stack import PhaseStack

Columns = dict[str, NDArray[Any]]

TRUSTED_FROM = 10
"""With less redundancy, a point's scatter may raise its standard deviations but not lower them."""


@attrs.frozen(eq=False)
class _Datum:
    """By connected part: the phases to take off, and the factors of the parameters' deviations."""

    phases: Array
    factors: Array
    known: Array
    misfits: Array


@attrs.frozen(eq=False)
class PointFitter:
    """``parts`` numbers the connected parts that have a reference, and is −1 elsewhere."""

    stack: PhaseStack
    model: ArcModel
    references: References
    parts: Indices
    roots: Indices
    cycles: NDArray[np.int16]

    @classmethod
    def of(
        cls,
        stack: PhaseStack,
        model: ArcModel,
        arcs: ResolvedArcs,
        references: References,
        schedule: Schedule,
    ) -> "PointFitter":
        components = arcs.subset(arcs.used).components
        # Of several references in a part, the one with the most pairs carries the cycles.
        order = references.rows[
            np.argsort(np.isnan(stack.phase[references.rows]).sum(axis=1), kind="stable")
        ]
        held, first = np.unique(components[order], return_index=True)
        parts = np.where(np.isin(components, held), np.searchsorted(held, components), -1)
        roots = np.where(parts >= 0, order[first][parts], -1)
        return cls(stack, model, references, parts, roots, point_cycles(arcs, roots, schedule))

    def fitted(self, schedule: Schedule) -> tuple[Columns, Array, Array]:
        """The columns, the series in mm, and the references' misfits over their deviations."""
        datum, stack = self._datum(), self.stack
        series = np.empty((stack.points, len(stack.dates)), stack.phase.dtype)

        def work(block: slice) -> Columns:
            columns, series[block] = self._block(np.arange(stack.points)[block], datum)
            return columns

        blocks = for_each_block(stack.points, work, schedule.for_row_cost(len(stack.pairs)))
        columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        return columns, series, datum.misfits

    def _unwrapped(self, rows: Indices) -> Array:
        phase, cycles = self.stack.phase, self.cycles[:, rows].T
        plain = phase[rows].astype(np.float64) - phase[self.roots[rows]]
        unknown = cycles == UNKNOWN
        # If a point's arcs tie on most pairs, the few that are left were chosen by their errors.
        unknown[2 * (~unknown).sum(axis=1) < (~np.isnan(plain)).sum(axis=1)] = True
        return np.where(unknown, np.nan, plain + 2 * np.pi * cycles)

    def _scales(self, rows: Indices) -> Array:
        """From the parameters at the mean geometry to those of each point."""
        own = self.stack.height_scales.mean() / self.stack.height_scales[rows, np.newaxis]
        return np.where(np.array(self.model.design.names) == HEIGHT, own, 1.0)

    def _datum(self) -> _Datum:
        """Holding several references, each with its own noise, comes to holding their mean."""
        rows, design = self.references.rows, self.model.design.design
        fit, known = (
            self.model.fit(self._unwrapped(rows)),
            self.references.known / self._scales(rows),
        )
        count, misfits = self.parts.max() + 1, np.zeros(known.shape)
        phases, factors = np.empty((count, len(design))), np.empty((count, design.shape[1]))
        for part in range(count):
            own = np.flatnonzero(self.parts[rows] == part)
            known[own[0], np.isnan(known[own]).all(axis=0)] = 0.0
            offsets = np.ma.masked_invalid(fit.parameters[own] - known[own])
            noise = np.ma.masked_invalid(fit.residuals[own]).mean(axis=0).filled(np.nan)
            phases[part] = noise + design @ offsets.mean(axis=0).filled(np.nan)
            factors[part] = np.sqrt(
                (1 + 1 / np.maximum(offsets.count(axis=0), 1)) / (1 + 1 / len(own))
            )
            misfits[own] = (offsets - offsets.mean(axis=0)).filled(0.0)
        deviations = self.model.core_model().standard_deviations / np.sqrt(2)
        if self.stack.phase_std is not None:
            noisier = (
                mean_given_variances(self.stack, rows) / self.model.noise.image_variances.mean()
            )
            deviations = np.outer(np.sqrt(np.maximum(noisier, 1)), deviations)
        return _Datum(phases, factors, known, misfits / deviations)

    @cached_property
    def _unstated_variance(self) -> float:
        """By how much the noise of the arcs exceeds what the stack states for their points."""
        stated = mean_given_variances(self.stack, np.flatnonzero(self.parts >= 0))
        return 2 * max(self.model.noise.image_variances.mean() - np.median(stated), 0.0)

    def _weighted_fit(
        self, rows: Indices, unwrapped: Array, lengths: Array, datum: _Datum
    ) -> tuple[ArcFit, Array]:
        """By the stack's ``phase_std``; and the factors of the deviations for the datum."""
        model, parts, held = self.model, self.parts[rows], self.references.rows
        of_held = given_variances(self.stack, held)
        members = [self.parts[held] == part for part in range(len(datum.phases))]
        shared = np.array([variance_of_mean(of_held[own]) for own in members])
        variances = without_gaps(given_variances(self.stack, rows) + shared[parts])
        dated, rank = model.on_dates(model.fit(unwrapped, lengths).residuals)
        least = (rank - len(model.design.names) < TRUSTED_FROM) * self._unstated_variance
        if model.noise.atmosphere:
            least = np.maximum(least, model.noise.atmosphere.variance(lengths))
        variances += further_variance(model, dated, variances, least)[:, np.newaxis]
        # A parameter that only some references hold, such as the height, has their noise alone.
        levels = np.nanmean(of_held, axis=1)[:, np.newaxis]
        holding = np.where(np.isnan(datum.known), np.nan, levels)
        more = np.array(
            [variance_of_mean(holding[o]) - variance_of_mean(levels[o]) for o in members]
        )
        precise = len(self.stack.dates) / (1 / variances).sum(axis=1, keepdims=True)
        factors = np.maximum(datum.factors[parts], np.sqrt(1 + more[parts].clip(0) / precise))
        return model.fit(unwrapped, lengths, variances), factors

    def _block(self, rows: Indices, datum: _Datum) -> tuple[Columns, Array]:
        stack, model, parts = self.stack, self.model, self.parts[rows]
        unwrapped = self._unwrapped(rows) - datum.phases[parts]
        distances = np.hypot(*(stack.coordinates[rows] - stack.coordinates[self.roots[rows]]).T)
        lengths, weighted = np.nan_to_num(distances), stack.phase_std is not None
        if weighted:
            fit, of_datum = self._weighted_fit(rows, unwrapped, lengths, datum)
        else:
            fit, of_datum = model.fit(unwrapped, lengths), datum.factors[parts]
        dated, rank = model.on_dates(fit.residuals)
        redundancy = rank - fit.parameters.shape[1]
        solved = np.where(
            (redundancy >= FEWEST_REDUNDANCY) & ~np.isnan(fit.parameters[:, 0]), 1, np.nan
        )
        factor = solved * self._variance_factors(fit, dated, redundancy)
        deviations = self._scales(rows) * of_datum * np.sqrt(factor)[:, np.newaxis]
        parameters = fit.parameters * solved[:, np.newaxis]
        series = _series(model, parameters, dated / stack.radians_per_mm)
        for own, row in zip(datum.known, self.references.rows - rows[0], strict=True):
            if 0 <= row < len(rows):
                parameters[row] = np.where(np.isnan(own), parameters[row], own)
                deviations[row, ~np.isnan(own)] = 0.0
        covariance = fit.covariance * deviations[:, np.newaxis] * deviations[..., np.newaxis]
        columns = dict(parameter_columns(model.design, parameters * self._scales(rows), covariance))
        noise = np.sqrt(factor * model.noise.of_images(fit.lengths).mean(axis=1))
        if weighted or not model.noise.closes:  # the shared variances do not give the scatter
            noise = solved * np.sqrt(np.nansum(dated**2, axis=1) / np.maximum(redundancy, 1))
        columns["sigma"] = noise / abs(stack.radians_per_mm)
        columns["coherence"] = solved * model.coherence(fit.residuals)
        columns["pairs"] = (~np.isnan(fit.residuals)).sum(axis=1)
        return columns, series

    def _variance_factors(self, fit: ArcFit, dated: Array, redundancy: Any) -> Array:
        """Without the misclosures, which say nothing of atmosphere or of motion on the dates."""
        statistic, model = fit.statistic, self.model
        if not model.noise.closes:
            unclosed = fit.residuals - np.nan_to_num(dated) @ model.incidence.T
            statistic = statistic - np.nansum(unclosed**2, axis=1) / model.pair_variance
        floored = (redundancy < TRUSTED_FROM) | (self.stack.phase_std is not None)
        return np.maximum(statistic / np.maximum(redundancy, 1), floored)


def _series(model: ArcModel, parameters: Array, residuals: Array) -> Array:
    """All but the height's part, in mm, and zero on the first date if there is a value on it."""
    motion = model.design.motion
    series = parameters[:, : motion.shape[1]] @ (motion - motion[0]).T + residuals
    return series - np.nan_to_num(residuals[:, :1])


def arc_displacement(model: ArcModel, unwrapped: Array, lengths: Array, per_mm: float) -> Array:
    fit = model.fit(unwrapped, lengths)
    return _series(model, fit.parameters, model.on_dates(fit.residuals)[0] / per_mm)


def parameter_columns(
    design: DoubleDifferenceDesign, x: Array, Qx: Array
) -> Iterator[tuple[str, Array]]:
    rate, start = design.mean_rate, 0
    yield "velocity", x @ rate
    yield "velocity_std", np.sqrt(np.abs(Qx @ rate @ rate))
    if HEIGHT in design.names:
        yield HEIGHT, x[:, -1]
        yield f"{HEIGHT}_std", np.sqrt(np.abs(Qx[:, -1, -1]))
    for term in design.kinematics.terms:
        own, start = slice(start, start + len(term.parameters)), start + len(term.parameters)
        if term.name != "linear":
            with np.errstate(invalid="ignore"):  # a reference's season has no phase
                yield from term.results(design.timeline, x[:, own].T, Qx[:, own, own].T).items()
