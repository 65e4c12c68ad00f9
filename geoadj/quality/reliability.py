"""Baarda's reliability: which model errors the tests detect, and the harm of those they miss.

None of it needs observations.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array, column_norms, finite_array, read_only
from geoadj.errors import InputError
from geoadj.quality.b_method import BMethod
from geoadj.quality.decision import DEFAULT_METHOD
from geoadj.quality.hypothesis import Hypothesis, PreparedHypothesis, prepared, solver_of
from geoadj.quality.outliers import PreparedOutliers

# An influence this far below the largest one is rounding.
_NO_INFLUENCE = 1e-10


def _checked_level(level: BMethod) -> BMethod:
    if not isinstance(level, BMethod):
        raise InputError(f"reliability needs a BMethod(alpha, power), not {level!r}")
    return level


@attrs.frozen(eq=False)
class Ellipsoid:
    """``semi_axes``, longest first, along the unit ``directions``, one a row."""

    semi_axes: Array
    directions: Array


@attrs.frozen(eq=False)
class Reliability:
    """The reliability of ``model`` against one ``hypothesis``.

    A hypothesis of several columns needs a ``direction`` of the bias, of any length.

    >>> step = Reliability(GaussMarkovModel(np.ones(4), 1.0), Hypothesis("step", [0, 0, 1, 1]))
    >>> round(step.mdv(), 3), step.external().round(3), round(step.bias_to_noise(), 3)
    (4.132, array([2.066]), 4.132)
    """

    model: GaussMarkovModel
    hypothesis: Hypothesis | PreparedHypothesis
    level: BMethod = attrs.field(default=DEFAULT_METHOD, converter=_checked_level)

    @cached_property
    def _prepared(self) -> PreparedHypothesis:
        return prepared(self.hypothesis, self.model)

    def mdv(self, direction: Any = None) -> float:
        """The minimal detectable value √(λ0 / d'Md), which the test finds with the set power.

        It is infinite if the model absorbs the bias, and 0 if the bias contradicts a singular Q.
        """
        return float(_mdv(self.level, self._prepared.detectability(self._unit(direction))))

    def ellipsoid(self) -> Ellipsoid:
        """The biases with ∇'M∇ = λ0: the MDV in every direction."""
        ready = self._prepared
        contradicting = ready._contradicting_directions()
        certain, others = np.split(np.linalg.svd(contradicting)[2], [len(contradicting)])
        _, values, right = np.linalg.svd(ready.sensitivity @ others.T)
        absorbed = np.zeros(len(others) - len(values))
        detectability = np.concatenate([absorbed, values[::-1], np.full(len(certain), np.inf)])
        directions = np.vstack([(right @ others)[::-1], certain])
        return Ellipsoid(_mdv(self.level, detectability), directions)

    def external(self, direction: Any = None) -> Array:
        """∇x̂ = Qx A'W C∇: the shift of the parameters by an undetected bias of the MDV's size."""
        influence = solver_of(self.model).estimate(self._signature(direction))
        return _shifts(self.model, influence.T, np.array([self.mdv(direction)]))[0]

    def bias_to_noise(self, direction: Any = None) -> float:
        """√(∇x̂' Qx⁻¹ ∇x̂), which bounds the shift of any function of x̂ over its deviation."""
        signature, solver = self._signature(direction), self.model.solver
        reduced = solver.reduce(signature)
        ratio = solver.explained_norms(reduced)
        exact = solver.whitening.exact
        if exact is not None and (np.abs(exact.apply(signature)) > exact.rounding(signature)).any():
            ratio[0] = np.inf  # it shifts a function that has no variance
        return float(_product(ratio, np.array(self.mdv(direction)))[0])

    def _signature(self, direction: Any) -> Array:
        return self._prepared.hypothesis.matrix @ self._unit(direction)[:, None]

    def _unit(self, direction: Any) -> Array:
        hypothesis = self._prepared.hypothesis
        if direction is None and hypothesis.dimension == 1:
            return np.ones(1)
        vector = finite_array([] if direction is None else direction, "direction").ravel()
        if len(vector) != hypothesis.dimension or not vector.any():
            raise InputError(
                f"hypothesis {hypothesis.name!r} needs a direction of {hypothesis.dimension} "
                f"numbers, not all zero, but got {direction!r}; ellipsoid() covers all directions"
            )
        return vector / column_norms(vector)


@attrs.frozen(eq=False)
class ObservationReliability:
    """`Reliability` against an error in each single observation, one row an observation.

    >>> ObservationReliability(GaussMarkovModel([[1, 0], [1, 0], [0, 1]], 1.0)).mdv().round(3)
    array([5.844, 5.844,   inf])
    """

    model: GaussMarkovModel
    level: BMethod = attrs.field(default=DEFAULT_METHOD, converter=_checked_level)

    @cached_property
    def _mdv(self) -> Array:
        return read_only(_mdv(self.level, PreparedOutliers(self.model).detectability))

    def mdv(self) -> Array:
        """The surveyor's minimal detectable biases, shape (m,)."""
        return self._mdv

    def external(self) -> Array:
        """Shape (m, n)."""
        return _shifts(self.model, solver_of(self.model).estimator().T, self._mdv)

    def bias_to_noise(self) -> Array:
        """Shape (m,)."""
        solver = solver_of(self.model)
        ratios = np.sqrt(solver.explained_weights)
        exact = solver.whitening.exact
        if exact is not None:
            ratios[exact.shares > exact.tolerance**2] = np.inf
        return _product(ratios, self._mdv)


def _mdv(level: BMethod, detectability: Any) -> Array:
    with np.errstate(divide="ignore"):
        return np.sqrt(level.noncentrality) / detectability


def _shifts(model: GaussMarkovModel, influence: Array, sizes: Array) -> Array:
    """Rows of influence times a size each. An infinite size spares the parameters it misses."""
    relative = np.abs(influence) / model.solver.scale
    largest = relative.max(axis=1, initial=0.0, keepdims=True)
    missed = np.isinf(sizes)[:, None] & (relative <= _NO_INFLUENCE * largest)
    return _product(np.where(missed, 0.0, influence), sizes[:, None])


def _product(a: Array, b: Array) -> Array:
    """A product in which zero times infinity is zero."""
    return np.where(b == 0, 0.0, a) * np.where(a == 0, 0.0, b)
