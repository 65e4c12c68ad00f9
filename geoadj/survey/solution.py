"""One adjustment of a network's equations by the core, with its datum checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment import Adjustment, InnerConstraints, NonlinearModel
from geoadj.adjustment.arrays import Array
from geoadj.errors import ConvergenceError, InputError, RankDefectError
from geoadj.survey.datum import Motions, datum_motions, missing_datum, undetermined
from geoadj.survey.equations import Equations
from geoadj.survey.layout import Layout

# In standard deviations.
_TOLERANCE = 1e-6
# A standard deviation of this many times the network's size, and this many times that of any
# observed length, is finite only because the iteration stopped short of a singular geometry.
_BEYOND_NETWORK, _BEYOND_LENGTHS = 10, 1000


@attrs.frozen(eq=False, repr=False)
class Solution:
    """``fit`` is the linear adjustment of the active rows at the ``parameters``.

    ``factors`` are what the variance of each row was multiplied by.
    """

    equations: Equations
    factors: Array
    fit: Adjustment
    parameters: Array
    iterations: int

    @property
    def layout(self) -> Layout:
        return self.equations.layout

    @cached_property
    def coordinates(self) -> Array:
        return self.equations.start + self.equations.shifts(self.parameters)

    @cached_property
    def motions(self) -> Motions | None:
        """Of a free network."""
        return _motions(self.equations, self.coordinates, self.fit)

    def for_all_rows(self, values: Array) -> Array:
        """Values of the active rows, with NaN for the others."""
        spread = np.full(len(self.layout.active), np.nan)
        spread[self.layout.active] = values
        return spread


def solve(equations: Equations, factors: Array) -> Solution:
    if not equations.names:
        raise InputError("every observed coordinate is fixed; mark the points to be adjusted")
    model, zero = network_model(equations, factors), np.zeros(len(equations.names))
    try:
        if equations.linear or model.datum is not None:
            fit = model._linearise(equations.values, zero, zero).fit
            _motions(equations, equations.start, fit)
        if equations.linear:
            return Solution(equations, factors, fit, fit.parameters, 1)
        with naming_misfits(equations, factors):
            found = model.adjust(equations.values, zero, tolerance=_TOLERANCE)
    except RankDefectError:
        _explain_defect(equations, model)
        raise
    return Solution(equations, factors, found.linearised, found.parameters, len(found.history))


def first_step(equations: Equations, factors: Array) -> Solution:
    """The linear adjustment at the approximate coordinates, for when iteration fails."""
    zero = np.zeros(len(equations.names))
    fit = network_model(equations, factors)._linearise(equations.values, zero, zero).fit
    return Solution(equations, factors, fit, fit.parameters, 1)


def check_geometry(solution: Solution) -> None:
    """Refuse a point that is singular at the solution, as one in line with its two distances."""
    equations, table = solution.equations, solution.layout.network.rows
    if equations.linear or not equations.extent:
        return
    lengths = table.std[solution.layout.active & ~table.angular].max(initial=0.0)
    spread = _largest_deviations(solution)
    if spread.max() > max(_BEYOND_NETWORK * equations.extent, _BEYOND_LENGTHS * lengths):
        cause = ", whose lines of position touch or run parallel"
        # Inner constraints pass a share of one point's uncertainty on to all the others.
        raise undetermined(solution.layout, spread > spread.max() / 2, cause)


def _largest_deviations(solution: Solution) -> Array:
    """Of each point, a priori."""
    return solution.equations.shifts(solution.fit.standard_deviations).max(axis=1)


def network_model(equations: Equations, factors: Array) -> NonlinearModel:
    layout = equations.layout
    datum = InnerConstraints(layout.columns[layout.datum]) if layout.datum.any() else None
    covariance = layout.network.rows.covariance(layout.active, factors)
    return NonlinearModel(equations.functions, covariance, names=equations.names, datum=datum)


def _motions(equations: Equations, xyz: Array, fit: Adjustment) -> Motions | None:
    model = fit.model
    if not model.defect:
        return None
    return datum_motions(equations.layout, xyz, model.null_space, model.design.design)


def _explain_defect(equations: Equations, model: NonlinearModel) -> None:
    """Raise in terms of points what the core found in terms of parameters."""
    free, zero = attrs.evolve(model, datum=InnerConstraints()), np.zeros(len(equations.names))
    fit = free._linearise(equations.values, zero, zero).fit
    if _motions(equations, equations.start, fit):
        raise missing_datum(equations.layout, fit.model.defect) from None


@contextmanager
def naming_misfits(equations: Equations, factors: Array) -> Iterator[None]:
    """Add to a failure of the iteration where to look for its cause."""
    try:
        yield
    except ConvergenceError as error:
        table, active = equations.layout.network.rows, equations.layout.active
        misfits = np.abs(equations.residuals(np.zeros(len(equations.names)))) / table.std
        worst = np.flatnonzero(active)[np.argsort(-misfits[active])[:3]]
        named = "; ".join(map(table.describe, worst))
        weakest = _largest_deviations(first_step(equations, factors)).argmax()
        message = (
            f"{error}. The approximate coordinates fit these worst: {named}. "
            f"The least well determined point is {equations.layout.network.ids[weakest]}"
        )
        raise ConvergenceError(message, error.history) from None
