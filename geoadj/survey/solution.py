"""One adjustment of a network's equations by the core, with its datum checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment import Adjustment, InnerConstraints, NonlinearModel
from geoadj.adjustment.arrays import Array
from geoadj.errors import ConvergenceError, InputError, RankDefectError
from geoadj.survey.datum import Motions, datum_motions, missing_datum
from geoadj.survey.equations import Equations
from geoadj.survey.layout import Layout

# In standard deviations.
_TOLERANCE = 1e-6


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
            fit = model.linearise(equations.values, zero, zero).fit
            _motions(equations, equations.start, fit)
        if equations.linear:
            return Solution(equations, factors, fit, fit.parameters, 1)
        with _naming_misfits(equations):
            found = model.adjust(equations.values, zero, tolerance=_TOLERANCE)
    except RankDefectError:
        _explain_defect(equations, model)
        raise
    return Solution(equations, factors, found.linearised, found.parameters, len(found.history))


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
    fit = free.linearise(equations.values, zero, zero).fit
    if _motions(equations, equations.start, fit):
        raise missing_datum(equations.layout, fit.model.defect) from None


@contextmanager
def _naming_misfits(equations: Equations) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        table, active = equations.layout.network.rows, equations.layout.active
        misfits = np.abs(equations.residuals(np.zeros(len(equations.names)))) / table.std
        worst = np.flatnonzero(active)[np.argsort(-misfits[active])[:3]]
        named = "; ".join(map(table.describe, worst))
        message = f"{error}. The approximate coordinates fit these worst: {named}"
        raise ConvergenceError(message, error.history) from None
