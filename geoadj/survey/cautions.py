"""What a reader of an adjustment must know before trusting its numbers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from geoadj.adjustment.arrays import listing

if TYPE_CHECKING:
    from geoadj.survey.result import SurveyAdjustment

_NAMED = 5
# Of the size of the network. A linear model no longer describes such an error.
_WEAK = 0.02
# Of the size of the network too. Coordinates read off a sketch are better than this.
_FAR = 0.1
_GROSS = 30
# Up to this redundancy, an estimated σ is itself uncertain by 40% or more.
_LITTLE_REDUNDANCY = 3


def cautions(result: "SurveyAdjustment") -> Iterator[str]:
    yield from _omissions(result)
    yield from _datum(result)
    yield from _weak_points(result)
    yield from _far_from_start(result)
    yield from _blunders(result)
    if result.options.robust:
        yield (
            f"Coordinates and residuals are {result.options.robust.capitalize()} estimates, with "
            "approximate a priori standard deviations. The variance factor, overall test, "
            "redundancy numbers and MDBs are those of least squares on all observations."
        )
    else:
        yield from _precision(result)
    if result.options.variance_components:
        yield "The weights were estimated from these residuals, so the overall test says little."
    if held_groups := result.held_groups:
        yield (
            f"No variance factor could be estimated for {listing(held_groups)}: there is too "
            "little redundancy, or it tends to zero. The given precision was kept."
        )


def _omissions(result: "SurveyAdjustment") -> Iterator[str]:
    layout, table = result._layout, result.network.rows
    for row, reason in list(layout.unusable.items())[:_NAMED]:
        yield f"Not used: {table.describe(row)}, because {reason}."
    if len(layout.unusable) > _NAMED:
        yield f"{len(layout.unusable) - _NAMED:,} more observations were not used."
    lacking = result.network._marked("adjusted") & ~layout.fixed & ~layout.observed
    bare = ~(layout.observed | layout.fixed).any(axis=1, keepdims=True)
    # Nobody expects heights of a plane network, or more of a point that is only held.
    partial = lacking & layout.unknown.any(axis=1, keepdims=True) & layout.observed.any(axis=0)
    cases = {
        "any coordinate": lacking & bare,
        "the position": partial[:, :2],
        "the height": partial[:, 2:],
    }
    for what, mask in cases.items():
        if mask.any():
            yield f"Undetermined: no observation gives {what} of point {listing(layout.ids(mask))}."


def _datum(result: "SurveyAdjustment") -> Iterator[str]:
    guessed = result._layout.datum & np.isnan(result.network.coordinates)
    if result.defect and guessed.any():
        yield (
            "The datum rests on computed approximate coordinates, of point "
            f"{listing(result._layout.ids(guessed), _NAMED)}, so it is arbitrary."
        )
    layout = result._layout
    idle = layout.fixed & ~layout.observed & layout.observed.any(axis=0)
    if result.defect and idle.any():
        yield (
            f"No observation reaches the fixed point {listing(layout.ids(idle), _NAMED)}. The "
            f"network is free (defect {result.defect}), and rests on the approximate coordinates "
            "of its datum points."
        )


def _weak_points(result: "SurveyAdjustment") -> Iterator[str]:
    placed = result._layout.observed[:, :2].all(axis=1)
    if result._solution.equations.linear or not placed.any():
        return
    if (weak := result.standard_deviations > _WEAK * result._solution.equations.extent).any():
        yield (
            f"Point {listing(result._layout.ids(weak), _NAMED)} is so weakly determined that its "
            "coordinates and precision mean little; check the geometry of its observations."
        )


def _far_from_start(result: "SurveyAdjustment") -> Iterator[str]:
    """A mirror image can fit the observations perfectly, so no test would show it."""
    equations = result._solution.equations
    shifts = np.nan_to_num(np.abs(result.coordinates - result.network.coordinates))
    far = shifts > _FAR * equations.extent
    if far.any() and not equations.linear:
        yield (
            f"Point {listing(result._layout.ids(far), _NAMED)} ended up to {shifts.max():,.1f} m "
            "from the given approximate coordinates. Check those, the axes and the sense of the "
            "angles: the result may be a mirror image or a false solution."
        )


def _blunders(result: "SurveyAdjustment") -> Iterator[str]:
    table = result.network.rows
    for blunder in result.blunders:
        if blunder.indistinguishable:
            others = listing(map(table.describe, blunder.indistinguishable), _NAMED)
            yield (
                f"The blunder removed as {table.describe(blunder.row)} may as well be in {others}. "
                "No test can tell, so coordinates there may be wrong: measure again."
            )
    if count := int(result.tests.rejected.sum()):
        expected = result.options.alpha * result.tests.testable.sum()
        yield (
            f"{count:,} of the adjusted observations {'fails its' if count == 1 else 'fail their'} "
            f"test, where chance explains {expected:,.{3 * (expected < 10)}f}. The worst is "
            f"{table.describe(result.ranking[0])}; one blunder can make its neighbours fail too."
        )


def _precision(result: "SurveyAdjustment") -> Iterator[str]:
    redundancy, ratio = result.redundancy, result.variance_factor**0.5
    if not redundancy:
        yield "There is no redundancy: nothing is checked, and standard deviations are a priori."
        return
    chance = special.chdtr(redundancy, result.overall_test.statistic)
    if result.overall_test.rejected:
        yield (
            f"The overall model test fails: residuals are {ratio:.3g} times what the given "
            "precision implies. Look for blunders, wrong fixed points or too small standard "
            "deviations."
            + " The a priori standard deviations may be too small."
            * (not result.aposteriori)
        )
        computed = np.isnan(result.network.coordinates)[result._layout.unknown].any()
        if computed and ratio > _GROSS and not result._solution.equations.linear:
            yield (
                "Computed approximate coordinates can lead to a false solution. "
                "If no blunder explains the misfit, give approximate coordinates."
            )
    elif result.aposteriori and chance < result.network.significance / 2:
        yield (
            f"Residuals are only {ratio:.2g} times what the given precision implies, and the "
            "standard deviations are scaled down by as much."
        )
    if result.aposteriori and redundancy <= _LITTLE_REDUNDANCY:
        yield f"The scale of the standard deviations rests on a redundancy of only {redundancy}."
