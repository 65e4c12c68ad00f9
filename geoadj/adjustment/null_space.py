"""What the observations leave undetermined, and which parameters to blame for it."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import EPSILON, Array, Indices, column_norms, listing, scale_rows
from geoadj.adjustment.functional import FunctionalModel
from geoadj.errors import RankDefectError

# Singular values of the whitened design with unit columns. Between the two, nobody can tell.
NULL_BELOW = 1e-12  # the best numerical derivatives leave a few times 1e-13
REGULAR_ABOVE = 1e-11

SPARE_DIRECTIONS = 8
_SEEDS = 24


@attrs.frozen(eq=False)
class NullSpace:
    """An orthonormal ``basis`` of the changes in x / ``scale`` that no observation notices.

    ``gap`` is the smallest singular value outside it. To name parameters, a few random
    directions will do, so the basis may have fewer than ``defect`` columns.
    """

    basis: Array
    scale: Array
    gap: float
    defect: int

    @classmethod
    def empty(cls, scale: Array) -> "NullSpace":
        return cls(np.zeros((len(scale), 0)), scale, 1.0, 0)

    @property
    def blur(self) -> float:
        """The size up to which an element of the basis can be rounding."""
        return min(200 * EPSILON / min(self.gap, 1.0), 1e-5)

    @property
    def unscaled(self) -> Array:
        return scale_rows(self.scale, self.basis)

    def undetermined(self, functional: FunctionalModel) -> RankDefectError:
        names = self._moved(self.basis, functional)
        return RankDefectError(
            f"the observations do not determine {listing(names)} (rank defect {self.defect}); "
            f"fix {self.defect} of these parameters, add observations that tie them to the rest, "
            "or give a free network datum=InnerConstraints()",
            names,
        )

    def require_clear(self, singular_values: Array, functional: FunctionalModel) -> None:
        """Refuse directions, one for each singular value, that are only nearly undetermined."""
        doubtful = singular_values > NULL_BELOW
        if doubtful.any():
            names = self._moved(self.basis[:, doubtful], functional)
            raise RankDefectError(
                f"the observations determine {listing(names)} so weakly (singular value "
                f"{singular_values.max():.1e}) that rounding hides whether they do at all; "
                "strengthen the network there, bring the weights closer together, or give exact "
                "derivatives in place of numerical ones",
                names,
            )

    def require_fixed_by(self, chosen: Indices, functional: FunctionalModel) -> None:
        part = self.basis[chosen]
        _, values, right = np.linalg.svd(part, full_matrices=len(part) < part.shape[1])
        fixed = int(np.count_nonzero(values > self.blur))
        if fixed < self.defect:
            names = self._moved(self.basis @ right[fixed:].T, functional)
            raise RankDefectError(
                f"the datum's parameters fix only {fixed} of the rank defect of {self.defect}, "
                f"which leaves {listing(names)} undetermined; add observations that tie these "
                "to the rest, or choose more parameters for the datum",
                names,
            )

    def require_at_most(self, limit: int | None, functional: FunctionalModel) -> None:
        if limit is None or self.defect <= limit:
            return
        names = tuple(functional.names[i] for i in self._outside_largest_part(limit, functional))
        raise RankDefectError(
            f"the rank defect is {self.defect} where at most {limit} is expected: the observations "
            f"do not tie {listing(names)} to the rest; add observations that do, or leave these "
            "parameters out",
            names,
        )

    def _moved(self, directions: Array, functional: FunctionalModel) -> tuple[str, ...]:
        moved = np.flatnonzero(column_norms(directions.T) > self.blur)
        return tuple(functional.names[column] for column in moved)

    def _outside_largest_part(self, limit: int, functional: FunctionalModel) -> Indices:
        """The rows of the basis for a rigid part span ``limit`` dimensions. Find the largest."""
        random, rows = np.random.default_rng(0), self.basis
        if rows.shape[1] > limit + SPARE_DIRECTIONS:
            mixture = random.standard_normal((rows.shape[1], limit + SPARE_DIRECTIONS))
            rows = rows @ mixture / np.sqrt(mixture.shape[1])
        norms, graph = column_norms(rows.T), _graph(functional.design)
        outside = np.flatnonzero(norms > self.blur)
        seeds = np.r_[outside[:1], random.permutation(outside)[:_SEEDS]]
        for seed in seeds:
            order, rest = _nearest_first(graph, seed, len(rows)), rows
            for _ in range(limit):
                # Near neighbours are the likeliest to belong to the seed's part.
                new = column_norms(rest.T) > 1e-4 * norms + self.blur
                if not new.any():
                    break
                direction = rest[order[new[order].argmax()]]
                rest = rest - np.outer(rest @ direction, direction / (direction @ direction))
            left = np.flatnonzero(column_norms(rest.T) > 1e-6 * norms + self.blur)
            if 0 < len(left) < len(outside):
                outside = left
        return outside


def _graph(design: Any) -> Any:
    """Parameters, then observations, each joined to its parameters."""
    from scipy import sparse  # slow to import

    links = sparse.csr_array(design != 0).astype(np.float64)
    return sparse.block_array([[None, links.T], [links, None]], format="csr")


def _nearest_first(graph: Any, seed: int, count: int) -> Indices:
    from scipy.sparse import csgraph

    reached = csgraph.breadth_first_order(graph, seed, return_predecessors=False)
    reached = reached[reached < count]
    return np.r_[reached, np.setdiff1d(np.arange(count), reached)]
