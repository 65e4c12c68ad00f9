"""Huber and L1 estimates of a survey network."""

from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment import robust_adjust
from geoadj.adjustment.arrays import Array, read_only
from geoadj.errors import ConvergenceError
from geoadj.quality import Decision
from geoadj.survey.equations import Equations
from geoadj.survey.options import SurveyOptions
from geoadj.survey.result import SurveyAdjustment
from geoadj.survey.solution import (
    Solution,
    check_geometry,
    first_step,
    naming_misfits,
    network_model,
    solve,
)

# Against least squares, for normal errors and much redundancy.
_VARIANCE_RATIOS = {"huber": 1 / 0.95, "l1": np.pi / 2}


@attrs.frozen(eq=False, repr=False)
class RobustSurveyAdjustment(SurveyAdjustment):
    """Coordinates and residuals are robust, and each residual is tested against its own σ.

    The variance factors, overall test, redundancy numbers and MDBs remain those of least squares.
    Standard deviations are its a priori ones, widened by the estimator's loss of efficiency.
    """

    @classmethod
    def of(cls, equations: Equations, options: SurveyOptions) -> "RobustSurveyAdjustment":
        method, factors = str(options.robust), np.ones(len(equations.layout.active))
        try:
            solution = solve(equations, factors)
        except ConvergenceError:
            solution = first_step(equations, factors)  # what stops least squares need not stop this
        fit = solution.fit
        if equations.linear:
            found = robust_adjust(fit.model, fit.observations, method)
        else:
            model, zero = network_model(equations, factors), 0 * solution.parameters
            with naming_misfits(equations, factors):
                found = robust_adjust(model, equations.values, method, start=zero, tolerance=1e-8)
            # A blunder distorts the geometry of least squares, and with it every precision.
            fit = model._linearise(equations.values, found.parameters, zero).fit
        robust = Solution(equations, factors, fit, found.parameters, found.iterations)
        check_geometry(robust)
        return cls(robust, options)

    @property
    def aposteriori(self) -> bool:
        return False

    @property
    def variance_scale(self) -> float:
        return _VARIANCE_RATIOS[str(self.options.robust)]

    @cached_property
    def estimated_errors(self) -> Array:
        return read_only(np.where(np.isfinite(self.mdb), self.residuals, np.nan))

    @cached_property
    def tests(self) -> Decision:
        return Decision.normal(self.estimated_errors / self.network.rows.std, self.options.alpha)
