"""Which pixels of a window have the same distribution of amplitudes as its centre."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import finite_number
from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.scatterers.stack import Mask, checked_mask
from geoadj.jit import cached_kernel

TESTS = ("mean", "ks", "ad")
"""Student's test of the means, Kolmogorov–Smirnov and Anderson–Darling."""

_MEAN, _KS, _AD = range(3)
_EXACT_EPOCHS = 100
"""Beyond this, the Anderson–Darling limit hardly changes, and is taken from here."""
_UNITS = 4096
"""The terms of A² are rounded to whole parts of one in so many, so that sums can be counted."""
_BLOCK_VALUES = 1 << 20


def homogeneous_pixels(
    amplitude: Any,
    test: str = "ks",
    window: Any = (9, 9),
    alpha: float = 0.05,
    *,
    mask: Any = None,
    connected: bool = False,
    threads: int | None = None,
) -> Mask:
    """For each pixel, the pixels of its window that a two-sample test cannot tell from it.

    Parameters
    ----------
    amplitude
        ``(rows, columns, epochs)``. A pixel that is zero, masked or not finite in any image is left
        out: it is nobody's neighbour, and its own window is all false.
    test
        ``"ks"``: Kolmogorov–Smirnov, with the exact distribution. That has steps, so the real level
        is the largest step up to ``alpha``. ``"ad"``: Anderson–Darling (Pettitt, 1976), also exact.
        ``"mean"``: Student's two-sample test.
    window
        Odd numbers of rows and columns.
    alpha
        The probability of rejecting a pixel of the same distribution, if the amplitudes are
        independent in time. On coherent ground they are not, and more pixels are rejected.
    mask
        ``(rows, columns)`` whole numbers or truth values. Zero leaves a pixel out, and only equal
        numbers are joined.
    connected
        Keep only the pixels that reach the centre through accepted ones, by sides or corners.

    Returns
    -------
    ``(rows, columns, *window)`` truth values, false outside the image.

    Examples
    --------
    >>> amplitude = np.ones((1, 3, 1)) * np.arange(1.0, 21.0)
    >>> amplitude[0, 2] *= 10
    >>> homogeneous_pixels(amplitude, window=(1, 3))[0, 1]
    array([[ True,  True, False]])
    """
    amplitude = _checked_amplitude(amplitude)
    rows, columns, epochs = amplitude.shape
    homogeneity = Homogeneity(test, window, alpha, epochs, connected)
    mask = None if mask is None else checked_mask(mask, (rows, columns))
    margin = homogeneity.window[0] // 2
    try:
        chosen = np.empty((rows, columns, *homogeneity.window), bool)
    except (MemoryError, ValueError):
        raise InputError(
            f"windows of {homogeneity.window} for {rows:,} × {columns:,} pixels do not fit in "
            "memory; take a smaller window, or a part of the image at a time"
        ) from None

    def work(block: slice) -> None:
        read = slice(max(block.start - margin, 0), min(block.stop + margin, rows))
        values, surfaces = _tile(amplitude, mask, read)
        centres = np.indices((block.stop - block.start, columns)).reshape(2, -1).T
        centres[:, 0] += block.start - read.start
        found = homogeneity.neighbours(values, surfaces, centres)
        chosen[block] = found.reshape(chosen[block].shape)

    # The margins are sorted twice, so a block is several times as high as they are.
    height = max(_BLOCK_VALUES // (columns * epochs), 6 * margin, 1)
    for_each_block(rows, work, Schedule(threads, height))
    return chosen


class Homogeneity:
    """A test with its limit prepared, for one tile after another."""

    def __init__(
        self, test: str, window: Any, alpha: float, epochs: int, connected: bool = False
    ) -> None:
        if not isinstance(test, str) or test not in TESTS:
            raise InputError(f"there is no test {test!r}; choose from {', '.join(TESTS)}")
        self.test, self.window, self.epochs = test, checked_window(window), int(epochs)
        self.alpha, self.connected = finite_number(alpha, "alpha"), bool(connected)
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha is {self.alpha:g}; give a probability between 0 and 1")
        if self.epochs < (least := _least_epochs(test, self.alpha)):
            raise InputError(
                f"with {epochs} images the {test} test can tell no pixels apart at alpha "
                f"{self.alpha:g}; it needs at least {least}, along the last axis"
            )
        self._terms = _ad_terms(self.epochs) if test == "ad" else np.zeros((1, 1), np.float32)
        self.limit = _limit(test, self.epochs, self.alpha)
        """The least value of |t|, D or A² that is rejected."""

    def neighbours(self, amplitude: NDArray[Any], surfaces: NDArray[Any], centres: Any) -> Mask:
        """``(centres, *window)`` for rows and columns of a tile, whose surface 0 is left out."""
        if amplitude.shape != (*surfaces.shape, self.epochs):
            raise InputError(
                f"amplitude has shape {amplitude.shape}, but must be "
                f"{(*surfaces.shape, self.epochs)}"
            )
        centres = checked_centres(centres, surfaces.shape)
        kind = np.float32 if amplitude.dtype == np.float32 else np.float64
        flat = amplitude.reshape(-1, self.epochs)
        if self.test == "mean":
            with np.errstate(all="ignore"):  # pixels that are left out may hold anything
                if flat.dtype == np.float64:  # a power of two keeps squares in range, exactly
                    used = flat[surfaces.ravel() != 0, 0]
                    flat = np.ldexp(flat, -np.frexp(np.median(used))[1]) if len(used) else flat
                spread = flat.std(axis=1, ddof=1, dtype=np.float64) / math.sqrt(self.epochs)
                summary = np.stack([flat.mean(axis=1, dtype=np.float64), spread], axis=1)
            limit = self.limit
        else:
            summary = np.full((len(flat), self.epochs + 1), np.inf, kind)  # an end for the merge
            summary[:, :-1] = flat
            summary[:, :-1].sort(axis=1)
            limit = float(round(self.limit * (self.epochs if self.test == "ks" else _UNITS)))
        chosen = np.zeros((len(centres), *self.window), bool)
        labels = np.array(surfaces, np.int64, order="C")
        _select(summary, labels, centres, TESTS.index(self.test), limit, self._terms, chosen)
        if self.connected:
            _keep_connected(chosen)
        return chosen


def checked_window(window: Any) -> tuple[int, int]:
    """Rows and columns; one number stands for both."""
    sizes = list(window) if np.iterable(window) else [window, window]
    whole = all(isinstance(size, int | np.integer) and size is not True for size in sizes)
    if len(sizes) != 2 or not whole or any(size < 1 or size % 2 == 0 for size in sizes):
        raise InputError(
            f"the window is {window!r}; give odd whole numbers of rows and columns, such as "
            "(9, 9), so that it has a centre"
        )
    return int(sizes[0]), int(sizes[1])


def checked_centres(centres: Any, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Rows and columns within an image. The kernels do not check their indices."""
    places = np.asarray(centres)
    if places.size == 0:
        return np.zeros((0, 2), np.int64)
    if places.ndim != 2 or places.shape[1] != 2 or places.dtype.kind not in "iu":
        raise InputError(
            f"centres must be (n, 2) whole rows and columns, not {places.dtype} values of shape "
            f"{places.shape}; np.argwhere gives them for a mask"
        )
    outside = (places < 0) | (places >= shape[:2])
    if outside.any():
        index = np.argwhere(outside)[0, 0]
        raise InputError(
            f"centre {index} is {places[index].tolist()}, outside the {shape[0]} × {shape[1]} "
            "pixels"
        )
    return np.array(places, np.int64, order="C")


def _checked_amplitude(amplitude: Any) -> Any:
    if isinstance(amplitude, list | tuple) and len({np.shape(part) for part in amplitude}) > 1:
        raise InputError(
            "amplitude is a list of arrays of different shapes; crop or resample the images to "
            "one grid, and join them with np.stack(images, axis=-1)"
        )
    amplitude = amplitude if hasattr(amplitude, "dtype") else np.asarray(amplitude)
    kind, shape = np.dtype(amplitude.dtype).kind, tuple(amplitude.shape)
    if kind == "c":
        raise InputError("amplitude is complex; give np.abs(images)")
    if kind not in "fiu":
        raise InputError(f"amplitude must consist of real numbers, not {amplitude.dtype} values")
    if len(shape) != 3 or 0 in shape:
        raise InputError(f"amplitude has shape {shape}, but must be (rows, columns, epochs)")
    return amplitude


def _tile(amplitude: Any, mask: Any, rows: slice) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """These rows, and the surface of each pixel."""
    values = np.asarray(np.ma.filled(amplitude[rows], 0))
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    surfaces = np.ones(values.shape[:2], np.int64)
    if mask is not None:
        surfaces[:] = np.ma.filled(mask[rows], 0)
    if values.min() > 0 and values.max() < np.inf:
        return values, surfaces
    finite = np.isfinite(values)
    for row, column, epoch in np.argwhere((values < 0) & finite & (surfaces != 0)[..., None])[:1]:
        raise InputError(
            f"amplitude[{row + rows.start}, {column}, {epoch}] is {values[row, column, epoch]:g}; "
            "give amplitudes, not decibels, and NaN or zero where there is none"
        )
    return values, surfaces * (finite & (values > 0)).all(axis=2)


def _least_epochs(test: str, alpha: float) -> int:
    """A rank test needs so many that two samples without overlap are significant."""
    epochs = 2
    while test != "mean" and Fraction(2, math.comb(2 * epochs, epochs)) > alpha:
        epochs += 1
    return epochs


@lru_cache
def _limit(test: str, epochs: int, alpha: float) -> float:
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


def _ad_terms(n: int) -> NDArray[np.float32]:
    """The term of A² after j pooled values, of which one sample has d more than the other."""
    j, d = np.ogrid[: 2 * n + 1, : n + 1]
    terms = _UNITS * d**2 / np.maximum(j * (2 * n - j), 1)
    return (np.rint(terms) if n <= _EXACT_EPOCHS else terms).astype(np.float32)


def _ad_limit(epochs: int, alpha: float) -> float:
    """From the distribution of A² over all orders of two samples, built up value by value."""
    n = min(epochs, _EXACT_EPOCHS)
    terms = _ad_terms(n).astype(np.int64)
    top = int(_UNITS * (2 - math.log(alpha)))  # the tail falls faster than exp(-A²)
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
    return np.count_nonzero(tail > alpha * (1 + 1e-12)) / _UNITS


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
                total += _UNITS * between**2 / ((j - back) * (2 * n - j + back))
            run, lead = 0, i - k
        last, first = min(a, b), int(a <= b)
        i, k, run = i + first, k + 1 - first, run + 1
    return total


@cached_kernel(nogil=True)
def _select(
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
def _keep_connected(chosen: Mask) -> None:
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
