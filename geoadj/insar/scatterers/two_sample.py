"""The two-sample tests between pixels: their limits, and the kernels that apply them."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.scatterers.stack import Mask
from geoadj.jit import cached_kernel

_MEAN, _KS, _AD = range(3)
_EXACT_EPOCHS = 100
"""Beyond this, the Anderson–Darling limit hardly changes, and is taken from here."""
UNITS = 4096
"""The terms of A² are rounded to whole parts of one in so many, so that sums can be counted."""


def least_epochs(test: str, alpha: float) -> int:
    """A rank test needs so many that two samples without overlap are significant."""
    epochs = 2
    while test != "mean" and Fraction(2, math.comb(2 * epochs, epochs)) > alpha:
        epochs += 1
    return epochs


@lru_cache
def rejection_limit(test: str, epochs: int, alpha: float) -> float:
    if test != "mean":
        return (_ks_limit if test == "ks" else _ad_limit)(epochs, alpha)
    from scipy.special import stdtrit

    return -float(stdtrit(2 * epochs - 2, alpha / 2))


def _ks_limit(n: int, alpha: float) -> float:
    """From the number of orders of two samples that reach a gap (Gnedenko and Korolyuk, 1951)."""
    paths = [math.comb(2 * n, n - gap) for gap in range(n + 1)]
    for gap in range(1, n):
        reaching = 2 * (sum(paths[gap :: 2 * gap]) - sum(paths[2 * gap :: 2 * gap]))
        if Fraction(reaching, paths[0]) <= alpha:
            return gap / n
    return 1.0


def ad_terms(n: int) -> NDArray[np.float32]:
    """The term of A² after j pooled values, of which one sample has d more than the other."""
    j, d = np.ogrid[: 2 * n + 1, : n + 1]
    terms = UNITS * d**2 / np.maximum(j * (2 * n - j), 1)
    return (np.rint(terms) if n <= _EXACT_EPOCHS else terms).astype(np.float32)


def _ad_limit(epochs: int, alpha: float) -> float:
    """From the distribution of A² over all orders of two samples, built up value by value."""
    n = min(epochs, _EXACT_EPOCHS)
    terms = ad_terms(n).astype(np.int64)
    top = int(UNITS * (2 - math.log(alpha)))  # the tail falls faster than exp(-A²)
    chances = {0: np.zeros(top + 1)}  # by lead, then by sum so far; the last holds all beyond
    chances[0][0] = 1
    for j in range(2 * n):
        following: dict[int, NDArray[np.float64]] = {}
        for lead, sums in chances.items():
            widens = (2 * n - j - lead) / (2 * (2 * n - j))
            for new, chance in (lead + 1, widens), (abs(lead - 1), 1 - widens):
                if chance * sums.sum() > 1e-9 * alpha:
                    target = following.setdefault(new, np.zeros(top + 1))
                    step = min(terms[j + 1, new], top)
                    target[step:top] += chance * sums[: top - step]
                    target[top] += chance * sums[top - step :].sum()
        chances = following
    tail = np.cumsum(chances[0][::-1])[::-1]
    return np.count_nonzero(tail > alpha * (1 + 1e-12)) / UNITS


@cached_kernel(nogil=True, inline="always")
def _ks_rejects(ranked: NDArray[Any], p: int, q: int, gap: int) -> bool:
    """One distribution leads by ``gap`` values where its value i + gap − 1 is below the other's i.

    That holds with ties too, and needs no merge, so it runs on vector registers.
    """
    shift = np.uint64(gap - 1)
    apart = False
    for i in range(np.uint64(ranked.shape[1] - gap)):
        apart |= (ranked[p, i + shift] < ranked[q, i]) | (ranked[q, i + shift] < ranked[p, i])
    return apart


@cached_kernel(nogil=True, inline="always")
def _ad_statistic(ranked: NDArray[Any], p: int, q: int, terms: NDArray[np.float32]) -> float:
    """Within a run of tied values the lead changes evenly, which keeps the level from rising."""
    n = ranked.shape[1] - 1
    i = k = run = lead = 0
    total, last = 0.0, min(ranked[p, 0], ranked[q, 0])
    for j in range(2 * n + 1):
        a, b = ranked[p, np.uint64(min(i, n))], ranked[q, np.uint64(min(k, n))]
        if min(a, b) > last:
            total += float(terms[j, np.uint64(min(abs(i - k), n))])
            for back in range(1, run):
                between = i - k + (lead - i + k) * back / run
                total += UNITS * between**2 / ((j - back) * (2 * n - j + back))
            run, lead = 0, i - k
        last, first = min(a, b), int(a <= b)
        i, k, run = i + first, k + 1 - first, run + 1
    return total


@cached_kernel(nogil=True)
def select_alike(
    summary: NDArray[Any],
    surfaces: NDArray[np.int64],
    centres: NDArray[np.int64],
    test: int,
    limit: float,
    terms: NDArray[np.float32],
    chosen: Mask,
) -> None:
    rows, columns = surfaces.shape
    _, height, width = chosen.shape
    done = np.full(rows * columns, -1)
    for index in range(len(centres)):
        row, column = centres[index, 0], centres[index, 1]
        surface, p = surfaces[row, column], row * columns + column
        if surface == 0:
            continue
        top, left = row - height // 2, column - width // 2
        for u in range(max(-top, 0), min(height, rows - top)):
            for v in range(max(-left, 0), min(width, columns - left)):
                q = (top + u) * columns + left + v
                if surfaces[top + u, left + v] != surface:
                    continue
                if done[q] >= 0:  # the tests are symmetric
                    alike = chosen[done[q], height - 1 - u, width - 1 - v]
                elif test == _KS:
                    alike = not _ks_rejects(summary, p, q, int(limit))
                elif test == _AD:
                    alike = _ad_statistic(summary, p, q, terms) < limit
                else:
                    variance = summary[p, 1] ** 2 + summary[q, 1] ** 2
                    alike = (summary[p, 0] - summary[q, 0]) ** 2 <= limit**2 * variance
                chosen[index, u, v] = alike
        chosen[index, height // 2, width // 2] = True
        done[p] = index


@cached_kernel(nogil=True)
def keep_connected(chosen: Mask) -> None:
    count, height, width = chosen.shape
    stride = width + 2  # a rim of false values saves the checks at the edges
    waiting = np.zeros((height + 2) * stride, np.bool_)
    queue = np.empty(height * width + 1, np.int64)
    for index in range(count):
        if not chosen[index, height // 2, width // 2]:
            continue
        for u in range(height):
            for v in range(width):
                waiting[(u + 1) * stride + v + 1] = chosen[index, u, v]
        queue[0] = (height // 2 + 1) * stride + width // 2 + 1
        waiting[queue[0]] = False
        head, tail = 0, 1
        while head < tail:
            for du in range(-1, 2):
                for dv in range(-1, 2):
                    place = queue[head] + du * stride + dv
                    queue[tail] = place
                    tail += int(waiting[place])
                    waiting[place] = False
            head += 1
        for u in range(height):
            for v in range(width):
                chosen[index, u, v] &= not waiting[(u + 1) * stride + v + 1]
