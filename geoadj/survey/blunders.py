"""The search for blunders: rank the observations, take out the worst, and adjust again."""

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.quality import Decision, ObservationReliability, data_snooping
from geoadj.survey.equations import Equations
from geoadj.survey.options import SurveyOptions
from geoadj.survey.solution import Solution, solve

_RUNNERS_UP = 3
# Statistics this close are equal but for rounding and the curvature of the equations.
_EQUAL = 1e-5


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
    mdb = ObservationReliability(solution.fit.model, options.method).mdv()
    estimates = data_snooping(solution.fit).statistic * mdb / options.method.noncentrality**0.5
    return solution.for_all_rows(mdb), solution.for_all_rows(estimates)


def ranked(tests: Decision) -> Indices:
    """The rows that can be tested, the most suspect first; ties are in the order given."""
    sizes = np.abs(tests.statistic).astype(np.float32)
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(tests.testable)]


def without_blunders(solution: Solution, options: SurveyOptions) -> tuple[Solution, list[Blunder]]:
    found: list[Blunder] = []
    while len(found) < options.remove_blunders:
        tests = observation_tests(solution, options)
        if not tests.rejected.any():
            break
        # t grows with w, but may be infinite.
        w = observation_tests(solution, attrs.evolve(options, known_variance=True))
        order = ranked(w)
        tied = np.abs(w.statistic[order]) >= (1 - _EQUAL) * abs(w.statistic[order[0]])
        row, *equals = sorted(order[tied].tolist())
        others = [(int(r), float(tests.statistic[r])) for r in order[~tied][:_RUNNERS_UP]]
        size = float(error_sizes(solution, options)[1][row])
        found.append(Blunder(row, float(tests.statistic[row]), size, tuple(equals), tuple(others)))
        equations = Equations(solution.layout.without(row), solution.equations.start)
        solution = solve(equations, solution.factors)
    return solution, found
