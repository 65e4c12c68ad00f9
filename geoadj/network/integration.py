"""From the values of arcs to the values of points."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import Array, finite_array, real_array, regular_array, require
from geoadj.adjustment.stochastic import as_stochastic_model
from geoadj.errors import CovarianceError, InputError
from geoadj.network.graph import ArcNetwork
from geoadj.network.screening import screened
from geoadj.network.solution import Mask, Problem, Solution
from geoadj.quality.decision import DEFAULT_METHOD, Level


@attrs.frozen(eq=False, repr=False)
class Integration:
    """By point: ``values``, their ``standard_deviations`` for independent arcs, and ``status``.

    That is ``ok``; ``reference``; ``unchecked``, if the value rests on an arc that no loop checks;
    and, with no value, ``wrong``, if most of its arcs disagree, or ``disconnected``.

    By arc: ``residuals``, ``redundancy_numbers`` and ``arc_status``, which is ``used``, ``wrong``,
    ``missing`` or, if one of its points has no value, ``unused``.

    ``adjustment`` is that of the used arcs, for the points other than references that have a
    value; it has a vector for each column, decorrelated. It is None without such points.
    """

    network: ArcNetwork
    values: Array
    standard_deviations: Array
    status: NDArray[np.str_]
    residuals: Array
    redundancy_numbers: Array
    arc_status: NDArray[np.str_]
    adjustment: Adjustment | None

    def __repr__(self) -> str:
        points, arcs = (
            ", ".join(f"{n:,} {name}" for name, n in Counter(labels.tolist()).most_common())
            for labels in (self.status, self.arc_status)
        )
        return f"Integration(points: {points}; arcs: {arcs})"


def integrate_arcs(
    network: ArcNetwork,
    values: Any,
    variances: Any,
    reference: Any = 0,
    *,
    covariance: Any = 1.0,
    level: Level | None = DEFAULT_METHOD,
) -> Integration:
    """Adjust the arcs' ``values``, ``(arcs,)`` or ``(arcs, q)``, and remove what is wrong.

    Parameters
    ----------
    values, variances
        NaN is a missing arc. There is one variance, or one for each arc.
    reference
        The index of a point that is zero, several, or a mapping from indices to known values.
    covariance
        Of the q values of an arc, to be multiplied by its variance.
    level
        Of the test of each arc and point, as a probability or a `BMethod`. None tests nothing.

    >>> square = ArcNetwork([[0, 1], [1, 2], [2, 3], [0, 3], [0, 2], [1, 3]])
    >>> found = integrate_arcs(square, [1, 1, 1, 3, 7, 2], 0.01)
    >>> found.values.round(9), found.arc_status.tolist().index("wrong")
    (array([0., 1., 2., 3.]), 4)
    """
    if not isinstance(network, ArcNetwork):
        network = ArcNetwork(network)
    given = network._checked_values(values)
    columns = given if given.ndim == 2 else given[:, np.newaxis]
    require(~np.isinf(given), given, "values", "give a finite number, or NaN for a missing arc")
    usable: Any = ~np.isnan(columns).any(axis=1)
    shared = as_stochastic_model(covariance, columns.shape[1])
    if shared.rank < shared.size:
        raise CovarianceError("the covariance of an arc's values is singular; drop a column")
    references, known = _references(reference, network.points, shared.size)
    problem = Problem(
        network,
        shared.whiten(columns.T).T,
        _variances(variances, usable),
        references,
        shared.whiten(known.T).T,
    )
    solution = Solution.of(problem, usable) if level is None else screened(problem, usable, level)
    status, arc_status = _statuses(solution, usable)
    points, residuals = (
        shared.whitening.colour(array.T).T for array in (solution.values, solution.residuals)
    )
    points[references] = known
    deviations = np.outer(solution.deviations, np.sqrt(shared.variances))
    if given.ndim == 1:
        points, deviations, residuals = points[:, 0], deviations[:, 0], residuals[:, 0]
    numbers = solution.redundancy_numbers
    return Integration(
        network, points, deviations, status, residuals, numbers, arc_status, solution.fit
    )


def _variances(variances: Any, usable: Mask) -> Array:
    values = real_array(variances, "variances")
    if values.shape not in ((), usable.shape):
        raise InputError(
            f"give one variance, or one for each of the {len(usable)} arcs, not {values.shape}"
        )
    values = np.where(usable, values, 1.0)
    valid = (values > 0) & np.isfinite(values)
    require(valid, values, "variances", "it must be positive and finite", CovarianceError)
    return values


def _references(reference: Any, points: int, width: int) -> tuple[Any, Array]:
    given = list(reference) if isinstance(reference, Mapping) else reference
    indices = np.atleast_1d(regular_array(given, "reference"))
    valid = indices.dtype.kind in "iu" and indices.ndim == 1 and len(indices)
    if not valid or indices.min() < 0 or indices.max() >= points:
        raise InputError(f"a reference must be a point from 0 to {points - 1}, not {reference!r}")
    known = np.zeros((len(indices), width))
    for row, value in enumerate(reference.values() if isinstance(reference, Mapping) else ()):
        if (own := finite_array(value, "the value of a reference")).shape not in ((), (width,)):
            raise InputError(f"reference {indices[row]} needs {width} values, not {own.shape}")
        known[row] = own
    return indices, known


def _statuses(solution: Solution, usable: Mask) -> tuple[Any, Any]:
    network, references = solution.problem.network, solution.problem.references
    solved = ~np.isnan(solution.values[:, 0])
    checked = network.subset(solution.redundancy_numbers > 0).connected_to(references)
    has_ends = solved[network.arcs]
    # A lost point with several arcs to solved ones would have been kept, had most of them agreed.
    offers = network.subset(usable & has_ends.any(axis=1)).degrees
    status = np.select([checked, solved, offers > 1], ["ok", "unchecked", "wrong"], "disconnected")
    status[references] = "reference"
    conditions = [solution.used, ~usable, has_ends.all(axis=1)]
    return status, np.select(conditions, ["used", "missing", "wrong"], "unused")
