"""The search for blunders: rank the observations, take out the worst, and adjust again."""

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import ConvergenceError
from geoadj.quality import Decision, ObservationReliability, data_snooping
from geoadj.survey.equations import Equations
from geoadj.survey.options import SurveyOptions
from geoadj.survey.solution import Solution, first_step, solve

_RUNNERS_UP = 3
# Statistics this close are equal but for rounding and the curvature of the equations.
_EQUAL = 1e-5
# In standard deviations. Nothing smaller can upset the iteration.
_GROSS = 100


@attrs.frozen
class Blunder:
    """A ``row`` that was taken out, with its test ``statistic`` and estimated ``size`` then.

    The error may as well be in any of the ``indistinguishable`` rows, whose statistic was the
    same. ``runners_up`` are the next rows with their statistics.
    """

    row: int
    statistic: float
    size: float
    indistinguishable: tuple[int, ...]
    runners_up: tuple[tuple[int, float], ...]


def observation_tests(solution: Solution, options: SurveyOptions) -> Decision:
    """Of every row; NaN for those that took no part or cannot be tested."""
    fit = solution.fit
    if options.known_variance or fit.redundancy > 1:
        tests = data_snooping(fit, options.alpha, known_variance=options.known_variance)
    else:
        tests = Decision(np.full(fit.model.size, np.nan), np.nan, options.alpha, "t", (0,))
    return attrs.evolve(tests, statistic=solution.for_all_rows(tests.statistic))


def error_sizes(solution: Solution, options: SurveyOptions) -> tuple[Array, Array]:
    """Each row's minimal detectable bias, and its error if it alone were wrong."""
    mdb = ObservationReliability(solution.fit.model, options.level).mdv()
    estimates = data_snooping(solution.fit).statistic * mdb / options.level.noncentrality**0.5
    return solution.for_all_rows(mdb), solution.for_all_rows(estimates)


def ranked(tests: Decision) -> Indices:
    """The rows that can be tested, the most suspect first; ties are in the order given."""
    sizes = np.abs(tests.statistic).astype(np.float32)
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(tests.testable)]


def without_blunders(
    equations: Equations, options: SurveyOptions
) -> tuple[Solution, list[Blunder]]:
    """The solution after the search, and what it took out.

    An error such as a wrong face can keep the iteration from converging. It is then sought in the
    first step, and must prove gross in the end, since poor starting values could be the cause.
    """
    table = equations.layout.network.rows
    factors = np.ones(len(table))
    found: list[Blunder] = []
    unproven: dict[int, ConvergenceError] = {}
    while True:
        searching, failure = len(found) < options.remove_blunders, None
        try:
            solution = solve(equations, factors)
        except ConvergenceError as error:
            solution, failure = first_step(equations, factors), error
        blunder = _worst(solution, options) if searching else None
        if blunder is None:
            break
        found.append(blunder)
        if failure:
            unproven[blunder.row] = failure
        equations = Equations(equations.layout.without(blunder.row), equations.start)
    if failure:
        raise next(iter(unproven.values()), failure)
    for row, cause in unproven.items():
        if abs(equations.residuals(solution.parameters)[row]) < _GROSS * table.std[row]:
            raise cause
    return solution, found


def _worst(solution: Solution, options: SurveyOptions) -> Blunder | None:
    tests = observation_tests(solution, options)
    if not tests.rejected.any():
        return None
    # t grows with w, but may be infinite.
    w = observation_tests(solution, attrs.evolve(options, known_variance=True))
    order = ranked(w)
    tied = np.abs(w.statistic[order]) >= (1 - _EQUAL) * abs(w.statistic[order[0]])
    row, *equals = sorted(order[tied].tolist())
    others = [(int(r), float(tests.statistic[r])) for r in order[~tied][:_RUNNERS_UP]]
    size = float(error_sizes(solution, options)[1][row])
    return Blunder(row, float(tests.statistic[row]), size, tuple(equals), tuple(others))
