"""The phase slopes that make a window's pixels agree best, and what each pixel adds to them."""

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.scatterers.stack import Mask, Pixels
from geoadj.jit import cached_kernel

_NEWTON_STEPS = 25
_SETTLED = 1e-3
_GRID_STEP = 0.8
"""Both in radians, of a typical pair at a typical pixel."""


@cached_kernel(nogil=True, fastmath=True)
def _evaluate(
    phasors: Pixels,
    centres: Indices,
    chosen: Mask,
    pairs: Indices,
    factors: Array,
    slopes: Array,
    coherence: Array,
    scores: Array,
    curvature: Array,
) -> None:
    """Each pair's coherence and, if there is room, the derivatives of their mean to ``slopes``.

    ``scores`` (n, pixels of the window, 2, k) sum to the first derivative; ``curvature``
    (n, 2, k, 2, k) is minus the second.
    """
    (_, height, width), (epochs, k) = chosen.shape, factors.shape
    flat = np.empty((epochs, height * width), np.complex128)
    places, index = np.empty((2, height * width)), np.empty(height * width, np.int64)
    turns, pull = np.empty((2, max(height, width)), np.complex128), np.empty((k, height * width))
    change, moments = np.empty(k), np.empty((2, 2))
    for n in range(len(centres)):
        count = 0
        for pixel in range(height * width):
            if chosen[n, pixel // width, pixel % width]:
                index[count], places[0, count] = pixel, pixel // width
                places[1, count] = pixel % width
                count += 1
        top, left = centres[n, 0] - height // 2, centres[n, 1] - width // 2
        for epoch in range(epochs):
            for axis in range(2):
                rate = 0.0
                for q in range(k):
                    rate += factors[epoch, q] * slopes[n, axis, q]
                turns[axis, 0], step = 1.0, np.exp(-1j * rate)
                for i in range(1, turns.shape[1]):
                    turns[axis, i] = turns[axis, i - 1] * step
            for p in range(count):
                u, v = int(places[0, p]), int(places[1, p])
                flat[epoch, p] = phasors[top + u, left + v, epoch] * turns[0, u] * turns[1, v]
        for axis in range(2):
            middle = places[axis, :count].sum() / count
            for p in range(count):
                places[axis, p] -= middle
        share = 1 / (count * len(pairs))
        pull[:] = 0
        for pair in range(len(pairs)):
            early, late, resultant = pairs[pair, 0], pairs[pair, 1], 0j
            for p in range(count):
                resultant += flat[late, p] * np.conj(flat[early, p])
            length = abs(resultant)
            coherence[n, pair] = length / count
            if not len(scores) or length == 0:
                continue
            for q in range(k):
                change[q] = factors[late, q] - factors[early, q]
            back, r, c, rr, rc, cc = np.conj(resultant) / length, 0.0, 0.0, 0.0, 0.0, 0.0
            for p in range(count):
                misfit = flat[late, p] * np.conj(flat[early, p]) * back
                down, across = places[0, p] * misfit.real, places[1, p] * misfit.real
                r, c = r + down, c + across
                rr, rc = rr + down * places[0, p], rc + down * places[1, p]
                cc += across * places[1, p]
                for q in range(k):
                    pull[q, p] += change[q] * misfit.imag
            moments[0, 0], moments[1, 1] = rr - r * r / length, cc - c * c / length
            moments[0, 1] = moments[1, 0] = rc - r * c / length
            for a in range(2):
                for b in range(2):
                    for q in range(k):
                        for s in range(k):
                            curvature[n, a, q, b, s] += (
                                share * moments[a, b] * change[q] * change[s]
                            )
        if len(scores):
            for p in range(count):
                for axis in range(2):
                    for q in range(k):
                        scores[n, index[p], axis, q] = share * places[axis, p] * pull[q, p]


@attrs.frozen(eq=False)
class Windows:
    """The ``chosen`` pixels around ``centres`` of a tile of unit ``phasors``.

    ``factors`` (epochs, k) turn k quantities into an image's phase. Slopes are (n, 2, k): each
    quantity's change from row to row, and from column to column.
    """

    phasors: Pixels
    centres: Indices
    chosen: Mask
    pairs: Indices
    factors: Array

    def subset(self, rows: np.ndarray) -> "Windows":
        return attrs.evolve(self, centres=self.centres[rows], chosen=self.chosen[rows])

    @property
    def _changes(self) -> Array:
        return np.diff(self.factors[self.pairs], axis=1)[:, 0]

    @property
    def units(self) -> Array:
        """(2, k): the slopes that turn a typical pair's phase by a radian at a typical pixel."""
        reach = np.sqrt((np.array(self.chosen.shape[1:]) ** 2 - 1) / 12)
        return 1 / np.outer(reach, np.sqrt((self._changes**2).mean(axis=0)))

    def evaluated(self, slopes: Array, derivatives: bool = False) -> tuple[Array, Array, Array]:
        """Coherence (n, pairs), scores (n, pixels, 2k) and curvature (n, 2k, 2k), in `units`."""
        n, k = len(self.centres) * derivatives, self.factors.shape[1]
        pixels, units = self.chosen.shape[1] * self.chosen.shape[2], self.units.ravel()
        coherence = np.empty((len(self.centres), len(self.pairs)))
        out = coherence, np.zeros((n, pixels, 2, k)), np.zeros((n, 2, k, 2, k))
        _evaluate(self.phasors, self.centres, self.chosen, self.pairs, self.factors, slopes, *out)
        scores, curvature = out[1].reshape(n, pixels, 2 * k), out[2].reshape(n, 2 * k, 2 * k)
        return out[0], scores * units, curvature * np.outer(units, units)

    def coherence(self, slopes: Array) -> Array:
        return self.evaluated(slopes)[0].mean(axis=1)

    def searched(self, limits: Array) -> Array:
        """The best slopes on a grid. A window's response factors by axis, so axes take turns."""
        slopes = np.zeros((len(self.centres), 2, len(limits)))
        best = self.coherence(slopes)
        for axis in 0, 1, 0:
            halves = np.floor(limits / self.units[axis] / _GRID_STEP + 0.5).astype(int)
            for node in np.ndindex(*(2 * halves + 1)):
                trial = slopes.copy()
                trial[:, axis] = (node - halves) * self.units[axis] * _GRID_STEP
                coherence = self.coherence(trial)
                better = coherence > best
                slopes[better], best[better] = trial[better], coherence[better]
        return slopes

    def climbed(self, slopes: Array) -> tuple[Array, Mask]:
        """The nearest maximum by Newton's method, and whether it was reached."""
        slopes, todo = slopes.copy(), np.arange(len(slopes))
        reach = np.full(len(slopes), 0.5)
        for _ in range(_NEWTON_STEPS):
            coherence, scores, curvature = self.subset(todo).evaluated(slopes[todo], True)
            bends, axes = np.linalg.eigh(curvature)
            # With the size of each bend alone, a step leads uphill at a saddle too.
            along = np.einsum("npq,np->nq", axes, scores.sum(axis=1)) / (np.abs(bends) + 1e-6)
            length = np.linalg.norm(along, axis=1)
            along *= (reach[todo] / np.maximum(length, reach[todo]))[:, np.newaxis]
            step = np.einsum("npq,nq->np", axes, along).reshape(-1, *self.units.shape)
            trial = slopes[todo] + step * self.units
            better = self.subset(todo).coherence(trial) >= coherence.mean(axis=1)
            slopes[todo[better]] = trial[better]
            reach[todo[~better]] = np.minimum(reach[todo], length)[~better] / 3
            if not len(todo := todo[length > _SETTLED]):
                break
        return slopes, ~np.isin(np.arange(len(slopes)), todo)

    def influences(self, slopes: Array, looks: Array) -> tuple[Array, Array]:
        """The mean coherence, and each pixel's share (n, pixels, 2k) in the slopes' error.

        Pairs share images, but pixels are independent. So the sum of the squared shares is the
        variance, whatever the pairs' correlation (Huber 1967). It is NaN without a clear maximum.
        """
        coherence, scores, observed = self.evaluated(slopes, True)
        bends, axes = np.linalg.eigh(self._assured_curvature(coherence, looks))
        clear = (bends[:, 0] > 1e-4) & (np.linalg.eigvalsh(observed)[:, 0] > 0)
        bends[~clear] = np.nan
        inverse = (axes / bends[:, np.newaxis]) @ axes.swapaxes(1, 2)
        return coherence.mean(axis=1), scores @ inverse * self.units.ravel()

    def _assured_curvature(self, coherence: Array, looks: Array) -> Array:
        """That of the pairs' coherence above noise, less one standard deviation of the noise.

        Incoherent pairs ripple the surface, and the top of a ripple is sharper than the hill.
        """
        noise_like = np.exp(-looks[:, np.newaxis] * coherence**2)
        floor = np.sqrt(np.pi / looks)[:, np.newaxis]  # so that noise alone gives zero on average
        changes = self._changes
        in_time = np.einsum("nm,mq,ms->nqs", coherence - floor * noise_like, changes, changes)
        doubt = np.sqrt(np.einsum("nm,mq->nq", floor**2 * noise_like, changes**4))
        in_time -= doubt[:, :, np.newaxis] * np.eye(changes.shape[1])
        both = np.einsum("nab,nqs->naqbs", self._spread(), in_time / len(changes))
        units = self.units.ravel()
        return both.reshape(-1, len(units), len(units)) * np.outer(units, units)

    def _spread(self) -> Array:
        """(n, 2, 2): the covariance of the chosen pixels' rows and columns."""
        places = np.indices(self.chosen.shape[1:]).reshape(2, -1).T
        weights = self.chosen.reshape(len(self.chosen), -1, 1)
        weights = weights / weights.sum(axis=1, keepdims=True)
        centred = places - (weights * places).sum(axis=1, keepdims=True)
        return (weights * centred).swapaxes(1, 2) @ centred
