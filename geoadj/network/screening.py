"""DIA for wrong arcs and wrong points, with many adaptations to one factorisation.

An error shows most near itself, so every hypothesis that leads in its neighbourhood is adapted
at once. What was removed only because of an error nearby is taken back afterwards.
"""

import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.network.graph import ArcNetwork
from geoadj.network.solution import Mask, Problem, Solution
from geoadj.quality.decision import Level, alpha_and_critical_value

_SECOND_CHANCES = 3
_TIE = 1e-6


def screened(problem: Problem, usable: Mask, level: Level) -> Solution:
    """A solution in which no arc and no point fails its test."""
    active, limit = usable.copy(), alpha_and_critical_value(level, problem.values.shape[1])[1]
    for chance in range(_SECOND_CHANCES + 1):
        solution = Solution.of(problem, active)
        while (removed := _identified(solution, level, limit)).any():
            active &= ~removed
            solution = Solution.of(problem, active)
        restored = _agreeing(solution, usable & ~active, usable, limit)
        if chance == _SECOND_CHANCES or not restored.any():
            break
        active |= restored
    return solution


def _identified(solution: Solution, level: Level, limit: float) -> Mask:
    """The arcs to remove: wrong ones, and all those of wrong points."""
    problem, used = solution.problem, solution.used
    network, removed = problem.network.subset(used), np.zeros(len(used), bool)
    of_arcs = np.nan_to_num(solution.statistics[used] / limit)
    of_points = _point_ratios(solution, network, of_arcs, level)
    if max(of_arcs.max(initial=0), of_points.max(initial=0)) <= 1:
        return removed
    touching = _largest_at_points(network, of_arcs, of_points)
    nearby = _largest_at_points(network, touching[network.arcs].max(axis=1), touching)
    # Of hypotheses that are equal for any data none can be trusted, so all of them go.
    wrong_points = (of_points > 1) & (of_points >= nearby * (1 - _TIE))
    wrong_arcs = (of_arcs > 1) & (of_arcs >= nearby[network.arcs].min(axis=1) * (1 - _TIE))
    removed[used] = wrong_arcs | wrong_points[network.arcs].any(axis=1)
    return removed


def _point_ratios(solution: Solution, network: ArcNetwork, of_arcs: Array, level: Level) -> Array:
    """For an error in all arcs of a point. Their misfit is a lower bound of that test's T."""
    ends, checked = network.arcs.ravel(), solution.redundancy_numbers[solution.used] > 0
    misfits = np.bincount(ends, np.repeat(solution.misfits[solution.used], 2), network.points)
    degrees = np.bincount(ends[np.repeat(checked, 2)], minlength=network.points)
    dimensions, own = np.unique(np.maximum(degrees - 1, 1), return_inverse=True)
    width = solution.values.shape[1]
    limits = np.array([alpha_and_critical_value(level, q * width)[1] for q in dimensions])
    return np.where(solution.free & (degrees > 2), misfits / limits[own], 0.0)


def _largest_at_points(network: ArcNetwork, of_arcs: Array, of_points: Array) -> Array:
    largest = of_points.copy()
    for ends in network.arcs.T:
        np.maximum.at(largest, ends, of_arcs)
    return largest


def _agreeing(solution: Solution, removed: Mask, usable: Mask, limit: float) -> Mask:
    """Removed arcs that fit the solution, or on which most arcs of a lost point agree."""
    problem, solved = solution.problem, ~np.isnan(solution.values[:, 0])
    start, end = problem.network.arcs.T
    restored = removed & (solution.misfits <= limit)
    arcs = np.flatnonzero(usable & (solved[start] != solved[end]))
    outwards = solved[start[arcs]]
    lost, anchor = (
        np.where(outwards, *ends) for ends in [(end[arcs], start[arcs]), (start[arcs], end[arcs])]
    )
    offers = (
        solution.values[anchor] + np.where(outwards, 1, -1)[:, np.newaxis] * problem.values[arcs]
    )
    middle = np.column_stack([_medians(lost, column) for column in offers.T])
    agrees = ((offers - middle) ** 2).sum(axis=1) <= limit * problem.variances[arcs]
    votes, voters = (np.bincount(lost, weights)[lost] for weights in (agrees, None))
    restored[arcs] = agrees & (votes >= 2) & (2 * votes > voters)
    return restored


def _medians(groups: Indices, values: Array) -> Array:
    """For each value, the lower median of its group."""
    counts = np.bincount(groups)
    middles = np.cumsum(counts) - counts + (counts - 1) // 2
    return values[np.lexsort((values, groups))][middles[groups]]
