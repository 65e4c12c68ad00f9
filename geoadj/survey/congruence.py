"""The congruence test of two epochs (Pelzer 1971), and the search for the points that moved.

The differences of the coordinates are themselves adjusted. Their parameters are the motions of
the datum, and then a displacement for each point that is found to have moved.
"""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import Adjustment, GaussMarkovModel
from geoadj.adjustment.arrays import Array, Indices, as_tuple, listing, require_type
from geoadj.errors import InputError
from geoadj.quality import Decision, Hypothesis
from geoadj.survey.datum import Motions
from geoadj.survey.result import SurveyAdjustment
from geoadj.survey.summary import congruence_summary

_MOST_COORDINATES = 3000
# Radians, or a relative scale. Beyond it the second covariance would have to be turned too.
_LARGEST_TURN = 0.01
# Motions of the two datums that differ by less than this share count as one.
_SAME_MOTION = 1e-3


@attrs.frozen(eq=False, repr=False)
class Congruence:
    """Arrays have a row for each of the common points, ``ids``.

    ``displacements`` are second less first, in metres, in the datum of the points that did not
    move. ``global_test`` is of all reference points, and ``stable_test`` of those left. A file or
    report of the comparison also holds the adjustment of the ``second`` epoch.
    """

    ids: tuple[str, ...]
    global_test: Decision
    stable_test: Decision
    moved: tuple[str, ...]
    displacements: Array
    standard_deviations: Array
    notes: tuple[str, ...]
    second: SurveyAdjustment

    def summary(self) -> str:
        return congruence_summary(self)

    def __repr__(self) -> str:
        return self.summary()


def compare_epochs(
    first: SurveyAdjustment, second: SurveyAdjustment, reference: Iterable[str] | None = None
) -> Congruence:
    """Test, at the confidence of the second network, whether the common points kept their places.

    Only ``reference`` points, by default all, are presumed stable. The others are tested against
    those that prove so. The epochs must be independent; their datums may differ.
    """
    require_type(first, SurveyAdjustment, "first")
    require_type(second, SurveyAdjustment, "second")
    differences = _Differences.of(first, second)
    points = np.unique(differences.owners).tolist()
    ids = differences.ids
    presumed = set(ids if reference is None else map(str, as_tuple(reference)))
    # A point that both epochs hold fixed is stable by definition, and has no differences.
    held = [set(epoch._layout.ids(epoch._layout.fixed)) for epoch in (first, second)]
    if strangers := sorted(presumed - set(ids) - (held[0] & held[1])):
        raise InputError(
            f"the reference point {listing(strangers)} is not in both epochs, or is not observed"
        )
    objects = [point for point in points if ids[point] not in presumed]
    fit = differences.adjusted(objects)
    global_test = test = differences.test(fit.weighted_square_sum, fit.redundancy)
    moved: list[int] = []
    notes = differences.notes.copy()
    while test.rejected:
        drops = differences.drops(fit, [p for p in points if p not in objects + moved])
        if not drops:
            break
        best = max(drops, key=drops.__getitem__)
        if tied := [ids[p] for p in drops if p != best and drops[p] > (1 - 1e-6) * drops[best]]:
            notes.append(f"The motion given to {ids[best]} may as well be that of {listing(tied)}.")
        moved.append(best)
        fit = differences.adjusted(objects + moved)
        test = differences.test(fit.weighted_square_sum, fit.redundancy)
    if not test.accepted:
        notes.append("No stable group of points could be confirmed, so displacements are doubtful.")
    elif len(moved) > (len(points) - len(objects)) / 2 and differences.motions.size:
        notes.append("Most points moved, so the few taken as stable may be the wrong ones.")
    shifts, covariance = differences.in_datum_of(fit)
    moved += [p for p in objects if differences.significant(p, shifts, covariance)]
    table = np.full((2, len(ids), 3), np.nan)
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    table[:, differences.owners, differences.axes] = shifts, deviations
    table[0] = differences.on_first_axes(table[0], differences.values - shifts)
    names = tuple(ids[point] for point in moved)
    return Congruence(ids, global_test, test, names, table[0], table[1], tuple(notes), second)


@attrs.frozen(eq=False)
class _Differences:
    """A row for each coordinate of both epochs. ``redundancy`` is None for a known variance."""

    ids: tuple[str, ...]
    owners: Indices
    axes: Indices
    values: Array
    covariance: Array
    motions: Array
    similarities: list[Motions]
    middle: Array
    redundancy: int | None
    alpha: float
    notes: list[str]

    @classmethod
    def of(cls, first: SurveyAdjustment, second: SurveyAdjustment) -> "_Differences":
        if first.network.frame.axes != second.network.frame.axes:
            raise InputError("the two epochs have different axes; give both the same")
        epochs = first, second
        common = [name for name in first.network.ids if name in second.network.index]
        places = [np.array(epoch.network.places(common), int) for epoch in epochs]
        before, after = (e.coordinates[p] for e, p in zip(epochs, places, strict=True))
        unknown = first._layout.unknown[places[0]] | second._layout.unknown[places[1]]
        for place in np.flatnonzero((~unknown & (np.abs(after - before) > 0)).any(axis=1))[:1]:
            raise InputError(
                f"point {common[place]} is fixed at other coordinates in each epoch, which would "
                "pass for motion; make them equal, or use --free"
            )
        owners, axes = np.nonzero(unknown & ~np.isnan(after - before))
        if not 0 < len(owners) <= _MOST_COORDINATES:
            raise InputError(
                f"the epochs share {len(owners):,} adjusted coordinates, but a comparison takes "
                f"1 to {_MOST_COORDINATES:,}; check that the points have the same ids"
            )
        columns = [e._layout.columns[p[owners], axes] for e, p in zip(epochs, places, strict=True)]
        covariance = _covariance(first, columns[0]) + _covariance(second, columns[1])
        values = (after - before)[owners, axes]
        similarities = [found for epoch in epochs if (found := epoch._solution.motions)]
        middle = (before + after) / 2
        motions = _datum_motions(similarities, middle, owners, axes, values)
        redundancy = None
        if any(epoch.aposteriori for epoch in epochs):
            redundancy = first.redundancy + second.redundancy
            pooled = sum(epoch.fit.weighted_square_sum for epoch in epochs) / redundancy
            if pooled < 1e-12:
                raise InputError("the epochs fit perfectly, so use their a priori precision")
            covariance *= pooled
        kept, owners = np.unique(owners, return_inverse=True)
        ids, alpha = tuple(common[place] for place in kept), second.network.significance
        notes = [
            f"The {which} epoch fails its own overall test, and a blunder can pass for motion."
            for which, epoch in zip(("first", "second"), epochs, strict=True)
            if epoch.overall_test.rejected
        ]
        datum = motions, similarities, middle[kept]
        return cls(ids, owners, axes, values, covariance, *datum, redundancy, alpha, notes)

    def test(self, statistic: Any, q: int) -> Decision:
        if self.redundancy is None:
            return Decision.chi_square(statistic, q, self.alpha)
        return Decision.fisher(statistic / max(q, 1), q, self.redundancy, self.alpha)

    def adjusted(self, displaced: list[int]) -> Adjustment:
        """The points that are not ``displaced`` settle the datum."""
        free = np.isin(self.owners, displaced)
        if np.linalg.matrix_rank(self.motions[~free], 1e-9) < self.motions.shape[1]:
            raise InputError("the reference points are too few to hold the datum; name more")
        # Variance along the datum's motions changes no test, and makes the matrix regular.
        regular = self.covariance + np.trace(self.covariance) * self.motions @ self.motions.T / len(
            free
        )
        design = np.hstack([self.motions, np.eye(len(free))[:, free]])
        return GaussMarkovModel(design, regular).adjust(self.values)

    def drops(self, fit: Adjustment, candidates: list[int]) -> dict[int, float]:
        """How far each point's own statistic exceeds its critical value, as a ratio."""
        ratios = {}
        for point in candidates:
            columns = np.equal.outer(
                np.arange(len(self.owners)), np.flatnonzero(self.owners == point)
            )
            ready = Hypothesis(self.ids[point], columns).prepare(fit.model)
            if ready.degrees_of_freedom == columns.shape[1]:
                ratios[point] = self.test(ready.statistic(fit), columns.shape[1]).ratio
        return ratios

    def in_datum_of(self, fit: Adjustment) -> tuple[Array, Array]:
        """The differences less the datum's motion, and their covariance."""
        estimator = fit.model.adjust(np.eye(len(self.values))).parameters.T
        removal = np.eye(len(self.values)) - self.motions @ estimator[: self.motions.shape[1]]
        return removal @ self.values, removal @ self.covariance @ removal.T

    def on_first_axes(self, displacements: Array, datum_motion: Array) -> Array:
        """From axes halfway between the datums, which a point that moves by metres turns apart."""
        if not self.similarities:
            return displacements
        basis = np.concatenate([m.at(self.middle) for m in self.similarities], axis=2)
        amounts = np.linalg.lstsq(basis[self.owners, self.axes], datum_motion, _SAME_MOTION)[0]
        slopes = [m.at(m.centre + np.eye(3)) - m.at(m.centre[None]) for m in self.similarities]
        half_turn = np.eye(3) + np.concatenate(slopes, axis=2) @ amounts / 2
        turned = np.nan_to_num(displacements) @ np.linalg.inv(half_turn)
        return np.where(np.isnan(displacements), np.nan, turned)

    def significant(self, point: int, shifts: Array, covariance: Array) -> bool:
        rows = np.flatnonzero(self.owners == point)
        statistic = shifts[rows] @ np.linalg.solve(covariance[np.ix_(rows, rows)], shifts[rows])
        return bool(self.test(statistic, len(rows)).rejected)


def _covariance(epoch: SurveyAdjustment, columns: Indices) -> Array:
    matrix, free = np.zeros((len(columns),) * 2), columns >= 0
    if free.any():
        matrix[np.ix_(free, free)] = epoch.fit.model.covariance_blocks([columns[free]])[0]
    return matrix * (epoch.variance_scale if epoch.options.robust else 1.0)


def _datum_motions(
    found: list[Motions], middle: Array, owners: Indices, axes: Indices, values: Array
) -> Array:
    """An orthonormal basis. Taken halfway between the epochs, it holds for a finite rotation."""
    from scipy import linalg  # slow to import

    if not found:
        return np.zeros((len(owners), 0))
    both = np.hstack([motions.at(middle)[owners, axes] for motions in found])
    basis = linalg.orth(both, _SAME_MOTION)
    along = basis @ (basis.T @ values)
    turn = max(np.ptp(along[axes == axis]) for axis in np.unique(axes)) / found[0].size
    if turn > _LARGEST_TURN:
        raise InputError(
            "the datums of the epochs are turned or scaled against each other; "
            "give both the same approximate coordinates"
        )
    return basis
