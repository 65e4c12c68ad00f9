"""Recursive least squares: further observations, without adjusting the earlier ones again."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, column_matrix, dense_matrix, finite_array, read_only
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.gauss_markov import Adjustment, GaussMarkovModel
from geoadj.adjustment.stochastic import as_stochastic_model
from geoadj.errors import InputError


@attrs.frozen(eq=False)
class RecursiveAdjustment:
    """The estimates from all observations so far, as `update_adjustment` returns them.

    ``step`` adjusts the earlier estimates, which are its first rows, together with the new
    observations. Every test and every reliability measure can be applied to it, and its ê'Wê is
    that of the ``predicted_residuals``.
    """

    step: Adjustment
    predicted_residuals: Array = attrs.field(repr=False)
    weighted_square_sum: Any
    redundancy: int

    @property
    def names(self) -> tuple[str, ...]:
        return self.step.names

    @property
    def parameters(self) -> Array:
        return self.step.parameters

    @property
    def covariance(self) -> Array:
        return self.step.covariance

    @property
    def standard_deviations(self) -> Array:
        return self.step.standard_deviations

    @property
    def variance_factor(self) -> Any:
        return self.weighted_square_sum / (self.redundancy or np.nan)

    @cached_property
    def predicted_covariance(self) -> Array:
        """Of the predicted residuals: the new observations' noise and the prediction's own."""
        model, count = self.step.model, len(self.names)
        design, covariance = model.design.design[count:], model.covariance.matrix
        predicted = design @ covariance[:count, :count] @ design.T
        return read_only(covariance[count:, count:] + predicted)

    def padded(self, columns: Any) -> Array:
        """The matrix of a hypothesis for ``step``, from its rows for the new observations."""
        return np.pad(column_matrix(columns, "columns"), ((len(self.names), 0), (0, 0)))

    def __getitem__(self, name: str) -> Any:
        return self.step[name]


def update_adjustment(
    earlier: Adjustment | RecursiveAdjustment,
    design: Any,
    covariance: Any,
    observations: Any,
    *,
    cross_covariance: Any = None,
) -> RecursiveAdjustment:
    """Add ``observations`` of the same parameters. The result equals one adjustment of all.

    ``cross_covariance``, of shape (new, earlier), is their covariance with the observations of
    ``earlier``. That must then be a batch adjustment, since its residuals predict their noise.

    >>> mean = GaussMarkovModel(np.ones(3), 1.0).adjust([1, 2, 3])
    >>> later = update_adjustment(mean, [1], 1.0, [6])
    >>> later.predicted_residuals, later.predicted_covariance.round(3), later.parameters
    (array([4.]), array([[1.333]]), array([3.]))
    """
    if not isinstance(earlier, Adjustment | RecursiveAdjustment):
        raise InputError(f"expected the result of an adjustment, not {type(earlier).__name__}")
    if isinstance(earlier, Adjustment) and earlier.model.defect:
        raise InputError(
            "an update would take the datum of a free network for exact knowledge; adjust all "
            "observations together, or fix the datum with LinearConstraints"
        )
    rows, values = _rows(design, earlier.names), finite_array(observations, "observations")
    noise, count = as_stochastic_model(covariance, len(rows)).matrix, len(earlier.names)
    if values.shape != (expected := (*earlier.parameters.shape[:-1], len(rows))):
        raise InputError(f"observations has shape {values.shape}, but must have {expected}")
    if cross_covariance is not None:
        cross, regression = _regression(earlier, cross_covariance, len(rows))
        assert isinstance(earlier, Adjustment)
        # What the earlier observations do not explain of the new ones is independent of them.
        rows = rows - regression @ earlier.model.design.design
        values = values - earlier.observations @ regression.T
        explained = regression @ cross.T
        noise = noise - (explained + explained.T) / 2
    joint = np.zeros((count + len(rows),) * 2)
    joint[:count, :count], joint[count:, count:] = earlier.covariance, noise
    functional = FunctionalModel(np.vstack([np.eye(count), rows]), earlier.names)
    step = GaussMarkovModel(functional, joint).adjust(np.hstack([earlier.parameters, values]))
    return RecursiveAdjustment(
        step,
        read_only(values - earlier.parameters @ rows.T),
        earlier.weighted_square_sum + step.weighted_square_sum,
        earlier.redundancy + step.redundancy,
    )


def _rows(design: Any, names: tuple[str, ...]) -> Array:
    if isinstance(design, FunctionalModel):
        if design.names != names:
            raise InputError(f"the new design has the parameters {design.names}, not {names}")
        return dense_matrix(design.design, "the new design")
    rows = column_matrix(dense_matrix(design, "the new design"), "design")
    if rows.shape[1] != len(names):
        raise InputError(
            f"the new design has shape {rows.shape}; give one row an observation, with a column "
            f"for each of the {len(names)} parameters"
        )
    return rows


def _regression(earlier: Any, cross_covariance: Any, size: int) -> tuple[Array, Array]:
    if not isinstance(earlier, Adjustment):
        raise InputError(
            "cross_covariance needs the earlier observations, which a recursion does not keep; "
            "update the last batch adjustment with all later observations at once"
        )
    cross = finite_array(cross_covariance, "cross_covariance")
    if cross.shape != (size, earlier.model.size):
        raise InputError(
            f"cross_covariance has shape {cross.shape}, but must have "
            f"({size}, {earlier.model.size}): new observations by earlier ones"
        )
    return cross, earlier.model.covariance.weight(cross.T).T
