"""The dates that came after a selection, and the selection's analysis carried on to them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.chosen import ChosenModels
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.model import as_parts
from geoadj.insar.kinematics.noise import NoiseModel, on_other_dates
from geoadj.insar.kinematics.scene import without_shared_noise
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.tabulated import TabulatedTerm
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import ExtendedTimeline, Floats, Timeline

_SAME_WITHIN = 1e-6
_LARGEST_COLUMN = 1e100


@attrs.frozen(eq=False)
class Watch:
    """The monitored ``dates``, of which the last ``added`` came with the latest update.

    ``reference_noise`` is what the scene shares on each, in mm. Where the selection had its own
    removed, it has been taken off the later values; otherwise each point is rid of its part of it
    for the tests alone. ``variances`` are relative, and above one only where too few points show
    that noise for it to be taken off: a noisy date cannot be told from motion that has just begun.
    ``alpha`` is the chance that a point which keeps to its model shows an anomaly on these dates.
    """

    dates: Dates
    celsius: Floats | None
    reference_noise: Floats
    variances: Floats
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
        variances = np.r_[earlier.date_variances, self.variances]
        return on_other_dates(earlier, np.concatenate([earlier.dates, self.dates]), variances)


@attrs.frozen(eq=False)
class Extension:
    """A selection's ``settings`` on all dates. ``given`` are a user's terms, with their code."""

    settings: Analysis
    watch: Watch
    given: Any = None

    @property
    def known(self) -> int:
        """The number of the selection's dates, and so the first later epoch."""
        return self.settings.layout.timeline.epochs

    @cached_property
    def timeline(self) -> Timeline:
        return self.watch.timeline(self.settings)

    @cached_property
    def terms(self) -> Mapping[str, Term]:
        """By name, those that can be evaluated on later dates; a loaded user's term cannot."""
        own = {part.name: part for part in as_parts(self.given or ()) if isinstance(part, Term)}
        terms = {}
        for grid in self.settings.layout.grids:
            term = own.get(grid.term.name, grid.term)
            if not isinstance(term, TabulatedTerm):
                _require_unchanged(term, grid, self.timeline)
                terms[term.name] = term
        return terms

    @cached_property
    def analysis(self) -> Analysis:
        """For the engine: with the selection's grids, and the thresholds of its longest series."""
        earlier, layout = self.settings, self.settings.layout
        grids = [_longer(g, self.terms.get(g.term.name), self.timeline) for g in layout.grids]
        counts = np.minimum(np.arange(self.timeline.epochs + 1), layout.observations)
        return earlier.replace(
            layout=attrs.evolve(layout, timeline=self.timeline, grids=tuple(grids)),
            noise=self.watch.noise(earlier),
            criterion=Criterion(earlier.thresholds[counts], np.ones(1)),
        )

    @cached_property
    def layout(self) -> Candidates:
        """For drawing curves: with the terms that have their code."""
        layout = self.analysis.layout
        grids = [attrs.evolve(g, term=self.terms.get(g.term.name, g.term)) for g in layout.grids]
        return attrs.evolve(layout, grids=tuple(grids))

    def lacks_terms(self, selection: Selection) -> NDArray[np.bool_]:
        """Which points have a term that cannot be carried on."""
        lacks = np.zeros(len(selection), bool)
        for name in selection.estimates.terms.keys() - self.terms.keys():
            lacks |= ~np.isnan(selection.estimates.terms[name][0])
        return lacks

    def carried_on(
        self, selection: Selection, later: Floats
    ) -> tuple[ChosenModels, Floats, Floats | float]:
        """The models with gaps on the later dates, and the later values, both less shared noise;
        and each point's part of that."""
        noise = self.watch.reference_noise * (self.settings.reference_noise is None)
        values = np.hstack([selection.series.displacement, later])
        values, parts = without_shared_noise(values, self.settings.shared, noise)
        later, values[:, self.known :] = values[:, self.known :].copy(), np.nan
        own = selection.estimates, selection["sigma"], selection.mixes
        return ChosenModels(self.analysis, values, *own), later, parts


def estimates_noise(settings: Analysis) -> bool:
    """The ratio rule takes an estimated σ as known, but it still is an estimate."""
    return not settings.knows_sigma or bool(settings.noise.shares.any())


def _longer(grid: TermGrid, term: Term | None, timeline: Timeline) -> TermGrid:
    """On the same nodes, in which the estimates count. A term without its code goes on as zero."""
    known = grid.atoms.shape[1]
    tables = np.zeros((2, len(grid.atoms), timeline.epochs))
    nodes = np.meshgrid(*(s.value(np.arange(s.nodes)) for s in grid.shapes), indexing="ij")
    functions = [] if term is None else [term.design, term.rate_design][: 1 + term.in_velocity]
    for table, function in zip(tables, functions, strict=False):
        table[:] = np.moveaxis(function(timeline, *nodes), -1, 0).reshape(table.shape)
    tables[:, :, :known] = grid.atoms, grid.rates
    atoms, rates = np.clip(tables, -_LARGEST_COLUMN, _LARGEST_COLUMN)
    return attrs.evolve(grid, atoms=atoms, rates=rates)


def _require_unchanged(term: Term, grid: TermGrid, timeline: Timeline) -> None:
    first_node = [shape.value(0) for shape in grid.shapes]
    fitted = grid.atoms[:: grid.nodes].T
    fits = len(term.shape_parameters(timeline)) == len(first_node)
    design = term.design(timeline, *first_node)[: len(fitted)] if fits else np.empty(0)
    scale = np.abs(fitted).max()
    if design.shape != fitted.shape or np.abs(design - fitted).max() > _SAME_WITHIN * scale:
        raise InputError(
            f"with the new dates, the term {term.name!r} has other values on the earlier ones "
            "than it was fitted with; give the same term, and let it use timeline.span, not the "
            "last date"
        )
