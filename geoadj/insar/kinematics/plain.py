"""The plain path: one adjustment in the core for each hypothesis. It is slow, and the reference."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment, FunctionalModel, GaussMarkovModel, StochasticModel
from geoadj.errors import RankDefectError
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine.records import SCANNED_KINDS
from geoadj.insar.kinematics.events import EVENTS, Breakpoint, Event, Outlier, Step
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.shapes import Interval
from geoadj.insar.kinematics.timeline import Floats

Shapes = Mapping[str, Sequence[float]]


@attrs.frozen(eq=False)
class PlainFit:
    """A model with the epoch of each event and the non-linear values of each term."""

    model: KinematicModel
    epochs: tuple[int, ...]
    shapes: Shapes
    adjustment: Adjustment


@attrs.frozen(eq=False)
class PlainPoint:
    """One series, with NaN for gaps, and its covariance on all dates."""

    layout: Candidates
    series: Floats
    covariance: StochasticModel
    observed: NDArray[np.intp] = attrs.field(init=False)
    _observed_covariance: StochasticModel = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        observed = np.flatnonzero(~np.isnan(self.series))
        observed = observed[observed != self.layout.reference]
        object.__setattr__(self, "observed", observed)
        object.__setattr__(self, "_observed_covariance", self.covariance.subset(observed))

    def adjust(self, model: KinematicModel, epochs: Sequence[int], shapes: Shapes) -> Adjustment:
        """The adjustment with the non-linear parameters held."""
        return self._adjusted(self._design(model, epochs, shapes))

    def linearised(
        self, model: KinematicModel, epochs: Sequence[int], shapes: Shapes
    ) -> Adjustment:
        """With a parameter ``NAME_change`` for each refined one, so that Qx accounts for them."""
        design, fit = self._design(model, epochs, shapes), self.adjust(model, epochs, shapes)
        own = {grid.term.name: grid.shapes for grid in self.layout.grids}
        for label in (label for label in model.event_labels if label in shapes):
            own[label] = (Interval(f"{label}_beta", 0.0, shapes[label][0]),)
        for name, parameters in own.items():
            for index, shape in enumerate(parameters if name in shapes else ()):
                if isinstance(shape, Interval):
                    values = np.array(shapes[name])
                    step = 1e-6 * (abs(values[index]) + 1e-3 * (shape.upper - shape.lower))
                    nudge = step * np.eye(len(values))[index]
                    low, high = (
                        self._design(model, epochs, {**shapes, name: list(moved)}).design
                        for moved in (values - nudge, values + nudge)
                    )
                    slope = (high - low) @ fit.parameters / (2 * step)
                    design = design.extended(slope, [f"{shape.name}_change"])
        return self._adjusted(design)

    def best_fits(self) -> list[PlainFit | None]:
        """For each model of the library, its hypothesis with the least ê'Wê."""
        candidates, best = self._event_epochs(), []
        for model in self.layout.library.models:
            fits = [self._fit(model, epochs) for epochs in self._hypotheses(model, candidates)]
            fitted = [fit for fit in fits if fit is not None]
            best.append(min(fitted, key=lambda f: f.adjustment.weighted_square_sum, default=None))
        return best

    def _design(
        self, model: KinematicModel, epochs: Sequence[int], shapes: Shapes
    ) -> FunctionalModel:
        timeline = self.layout.timeline
        dates, offset = timeline.dates[list(epochs)], self.layout.library.offset
        full = model.functional_model(
            timeline, offset=offset, event_dates=list(dates), shapes=shapes
        )
        design = full.design - full.design[timeline.origin] * self.layout.drops_origin
        return FunctionalModel(design[self.observed], full.names)

    def _adjusted(self, design: FunctionalModel) -> Adjustment:
        return GaussMarkovModel(design, self._observed_covariance).adjust(
            self.series[self.observed]
        )

    @property
    def rate_support(self) -> int:
        return min(self.layout.library.rate_support, len(self.observed) // 5)

    def _event_epochs(self) -> dict[Event, list[int]]:
        """The dates to try: not those that steady state absorbs, and coinciding ones just once."""
        steady, timeline = self.layout.library.models[0], self.layout.timeline
        model = self.adjust(steady, (), {}).model
        anchors = np.union1d(self.observed, [timeline.origin] * self.layout.drops_origin)
        seen = np.empty((0, len(self.observed)))
        epochs: dict[Event, list[int]] = {event: [] for event in self.layout.library.events}
        for event in (event for event in reversed(EVENTS[:SCANNED_KINDS]) if event in epochs):
            for epoch in self.observed if event == Outlier() else anchors.astype(np.intp):
                sides = (self.observed < epoch).sum(), (self.observed > epoch).sum()
                if event == Breakpoint() and min(sides) < self.rate_support:
                    continue
                response = event.response(timeline.years - timeline.years[epoch])
                column = (
                    response[self.observed] - response[timeline.origin] * self.layout.drops_origin
                )
                left = model.adjust(column).residuals
                if np.ptp(response) and np.linalg.norm(left) > 1e-9 * np.linalg.norm(column):
                    left = left / np.linalg.norm(left)
                    if not (np.abs(seen @ left) > 1 - 1e-10).any():
                        seen = np.vstack([seen, left])
                        epochs[event].append(int(epoch))
        return epochs

    def _hypotheses(
        self, model: KinematicModel, candidates: Mapping[Event, list[int]]
    ) -> Iterator[tuple[int, ...]]:
        if len(model.events) < 2:
            yield from itertools.product(*(candidates[event] for event in model.events))
            return
        following = dict(itertools.pairwise(self.observed.tolist()))
        for one, two in itertools.product(*(candidates[event] for event in model.events)):
            between = ((self.observed > one) & (self.observed < two)).sum() + 1
            if model.events == (Breakpoint(), Breakpoint()) and between < self.rate_support:
                continue
            after = following.get(one, -1)
            step_after = after in candidates.get(Step(), ())
            # Pairs that have a plainer name: outlier then step, or breakpoint with step.
            if model.events[0] == Breakpoint() and model.events[1] != Outlier():
                renamed = two == after and step_after and after in candidates[Breakpoint()]
            elif model.events[0] == Step():
                same = two == (after if model.events[1] == Step() else one)
                renamed = same and step_after and one in candidates.get(Outlier(), ())
            else:
                renamed = False
            if not renamed and (model.events[0] != model.events[1] or one < two):
                yield one, two

    def _fit(self, model: KinematicModel, epochs: tuple[int, ...]) -> PlainFit | None:
        from scipy import optimize  # slow to import, and the batch path does without

        grids = [g for g in self.layout.grids if g.shapes and g.term in model.terms]
        axes = [shape for grid in grids for shape in grid.shapes]

        def shapes_at(positions: Any) -> Shapes:
            values = iter(float(a.value(p)) for a, p in zip(axes, positions, strict=True))
            return {grid.term.name: [next(values) for _ in grid.shapes] for grid in grids}

        def misfit(positions: Any) -> float:
            try:
                return float(self.adjust(model, epochs, shapes_at(positions)).weighted_square_sum)
            except RankDefectError:
                return np.inf

        best = min(itertools.product(*(range(axis.nodes) for axis in axes)), key=misfit)
        if misfit(best) == np.inf:
            return None
        if any(isinstance(axis, Interval) for axis in axes):
            bounds = [
                (0, axis.nodes - 1) if isinstance(axis, Interval) else (node, node)
                for axis, node in zip(axes, best, strict=True)
            ]
            options: Any = {"ftol": 1e-14, "gtol": 1e-8}
            start = np.array(best, dtype=float)
            best = tuple(optimize.minimize(misfit, start, bounds=bounds, options=options).x)
        return PlainFit(model, epochs, shapes_at(best), self.adjust(model, epochs, shapes_at(best)))
