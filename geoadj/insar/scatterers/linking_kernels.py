"""The kernels of phase linking, whose method `linking` describes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.jit import cached_kernel

Singles = NDArray[np.float32]

_FAST = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_UNIFORM = math.pi**2 / 3
"""The variance of a phase about which nothing is known."""
_SETTLED = 1e-4
"""Radians of change at which the search ends."""
SLACK = 1e-3
"""Rounding that is allowed in a matrix."""
_USABLE, _MISSING, _MALFORMED = range(3)


@cached_kernel(**_FAST)
def _matrices(count: int, N: int, kind: Any) -> NDArray[Any]:
    """Work space. Rows are padded with zeros, so that loops along them fill whole vectors."""
    return np.zeros((count, N, (N + 7) // 8 * 8), kind)


@cached_kernel(nogil=True)
def _unpack(parts: Singles, re: Singles, im: Singles) -> int:
    N = len(parts)
    finite, sound = True, True
    for i in range(N):
        for j in range(N):
            a, b = parts[i, 2 * j], parts[i, 2 * j + 1]
            re[i, j], im[i, j] = a, b
            finite &= (abs(a) < np.inf) & (abs(b) < np.inf)
    if not finite:
        return _MISSING
    slack = np.float32(SLACK)
    for i in range(N):
        sound &= abs(re[i, i] - 1) <= slack
        for j in range(i + 1):
            a, b = re[i, j], im[i, j]
            sound &= (abs(a - re[j, i]) + abs(b + im[j, i]) <= slack) & (a * a + b * b - slack <= 1)
    return _USABLE if sound else _MALFORMED


@cached_kernel(**_FAST)
def _invert(A: NDArray[Any], row: NDArray[Any]) -> bool:
    """In place, by Gauss and Jordan. False, with A spoilt, unless it is positive definite."""
    N, padded = A.shape
    for k in range(N):
        pivot = A[k, k]
        if not pivot > 0:
            return False
        A[k, k] = 1
        for j in range(padded):
            row[j] = A[k, j] / pivot
        row[k] += 1  # which clears column k, without a store that would stall the vector loads
        for i in range(N):
            factor = A[i, k]
            for j in range(padded):
                A[i, j] -= factor * row[j]
        for j in range(padded):
            A[k, j] = row[j]
        A[k, k] = 1 / pivot
    return True


@cached_kernel(**_FAST)
def _multiply(A: Array, B: Array, product: Array) -> None:
    """A·Bᵀ, for four rows of A at a time. Not by BLAS, which may start threads of its own."""
    N, padded = A.shape
    for i in range(0, N, 4):
        i1, i2, i3 = min(i + 1, N - 1), min(i + 2, N - 1), min(i + 3, N - 1)
        for j in range(N):
            a = b = c = d = 0.0
            for k in range(padded):
                a += A[i, k] * B[j, k]
                b += A[i1, k] * B[j, k]
                c += A[i2, k] * B[j, k]
                d += A[i3, k] * B[j, k]
            product[i, j], product[i1, j], product[i2, j], product[i3, j] = a, b, c, d


@cached_kernel(**_FAST)
def _squared_coherence(re: Singles, im: Singles, L: float, S: Singles, lags: Singles) -> float:
    """Fill S, and return the share of each pair's own value in it."""
    N, means, doubts = len(re), lags[0], lags[1]
    floor, gain = np.float32(1 / L), np.float32(L / (L - 1))
    zero, one = np.float32(0), np.float32(1)
    means[:] = 0  # of the diagonals, from the lowest to the highest
    for i in range(N):
        first = np.uint64(N - 1 - i)
        for j in range(np.uint64(N)):
            S[i, j] = (re[i, j] * re[i, j] + im[i, j] * im[i, j] - floor) * gain
            means[first + j] += S[i, j]
    noise = 0.0
    for lag in range(1, N):
        mean = means[N - 1 + lag] / (N - lag)
        means[N - 1 + lag] = means[N - 1 - lag] = mean
        mean = min(max(mean, 0.0), 1.0)
        noise += 2 * (N - lag) * (1 - mean) ** 2 * (2 * mean + 1 / L) / L
    means[N - 1] = 1
    scatter = zero
    for i in range(N):
        first = np.uint64(N - 1 - i)
        for j in range(np.uint64(N)):
            S[i, j] -= means[first + j]
            scatter += S[i, j] * S[i, j]
    own = np.float32(1 - noise / scatter if scatter > noise else 0)
    for lag in range(N):  # about five standard deviations of a diagonal's mean, for noise, squared
        doubts[N - 1 + lag] = doubts[N - 1 - lag] = 24 / ((N - lag) * L * L)
    for i in range(N):
        first = np.uint64(N - 1 - i)
        for j in range(np.uint64(N)):
            s = min(max(means[first + j] + own * S[i, j], zero), one)
            S[i, j] = s * s * s / (s * s + doubts[first + j] + np.float32(1e-30))
        S[i, i] = 1
    return float(own)


@cached_kernel(**_FAST)
def _weights(S: Singles, L: float, P: Singles, W: Singles, row: Singles) -> None:
    """Fill W, and P with the regularised inverse of S."""
    N, padded = S.shape
    ridge = 1 + 0.5 * math.sqrt(N / L)
    while True:  # ends by the time that the diagonal dominates
        for i in range(N):
            for j in range(padded):
                P[i, j] = S[i, j]
            P[i, i] += ridge
        if _invert(P, row):
            break
        ridge *= 2
    # A trace of weight on every pair ties in the dates that seem to have no coherence at all.
    least = np.float32(1e-3 / L)
    trace = np.float32(least / N / (2 * ridge) ** 2)
    for i in range(N):
        for j in range(N):
            W[i, j] = (trace - P[i, j]) * np.sqrt(S[i, j] + least)
        W[i, i] = 0


@cached_kernel(**_FAST, inline="always")
def _pull(re: Singles, im: Singles, x: Singles, y: Singles, i: int) -> tuple[Any, Any]:
    """Row i of the complex matrix, times ξ = x + iy."""
    a = b = np.float32(0)
    for j in range(len(x)):
        a += re[i, j] * x[j] - im[i, j] * y[j]
        b += re[i, j] * y[j] + im[i, j] * x[j]
    return a, b


@cached_kernel(**_FAST)
def _sweep(re: Singles, im: Singles, x: Singles, y: Singles) -> float:
    """Turn each ξ in turn to where the others want it, and return the largest change."""
    change = 0.0
    for i in range(len(re)):
        a, b = _pull(re, im, x, y, i)
        size = math.sqrt(np.float64(a) ** 2 + np.float64(b) ** 2)
        a, b = (a / size, b / size) if size > 0 else (1.0, 0.0)
        change = max(change, (a - x[i]) ** 2 + (b - y[i]) ** 2)
        x[i], y[i] = a, b
    return math.sqrt(change)


@cached_kernel(**_FAST)
def _slope(re: Singles, im: Singles, x: Singles, y: Singles, slope: Singles) -> float:
    """Fill in half the objective's derivatives, and return its value."""
    value = 0.0
    for i in range(len(re)):
        a, b = _pull(re, im, x, y, i)
        slope[i] = b * x[i] - a * y[i]
        value += a * x[i] + b * y[i]
    return value


@cached_kernel(**_FAST)
def _laplacian(K: NDArray[Any], ridge: float) -> float:
    """Turn the weights of pairs into their normal matrix, and return its mean diagonal."""
    N, padded = K.shape
    trace = 0.0
    for i in range(N):
        K[i, i] = 0
        total = K[i, i]
        for j in range(padded):
            total += K[i, j]
            K[i, j] = -K[i, j]
        K[i, i] = total + ridge
        trace += total
    return trace / N


@cached_kernel(**_FAST)
def _invert_curvature(K: NDArray[Any], H: NDArray[Any], ridge: float, row: NDArray[Any]) -> bool:
    """Fill H with the inverse normal matrix; the mean phase, which is free, is held fixed."""
    N, padded = K.shape
    for i in range(N):
        for j in range(padded):
            H[i, j] = K[i, j]
    scale = _laplacian(H, ridge)
    if not scale + ridge > 1e-20:
        return False
    # Scaled to about one, since the inversion adds one to a reciprocal.
    scale += ridge
    for i in range(N):
        for j in range(N):
            H[i, j] = H[i, j] / scale + 1 / N
    if not _invert(H, row):
        return False
    for i in range(N):
        for j in range(padded):
            H[i, j] /= scale
    return True


@cached_kernel(**_FAST)
def _maximise(re: Singles, im: Singles, K: Singles, H: Singles, vectors: Singles) -> None:
    """Leave ξ in the first two vectors.

    Sweeps are cheap, but creep along a chain of dates; Newton's steps finish the work.
    """
    N, padded = re.shape
    x, y, slope, step, u, v = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4], vectors[5]
    x[:], y[:] = 0, 0  # the first sweep then joins each date to those before it
    for _ in range(4):
        _sweep(re, im, x, y)
    last = np.inf
    fresh = True
    for _ in range(40):
        if fresh:
            for i in range(N):
                for j in range(padded):
                    along, across = x[i] * x[j] + y[i] * y[j], x[i] * y[j] - y[i] * x[j]
                    K[i, j] = re[i, j] * along - im[i, j] * across
            if not _invert_curvature(K, H, 0.0, step):  # not near a maximum yet
                for _ in range(7):
                    _sweep(re, im, x, y)
                if _sweep(re, im, x, y) < _SETTLED:
                    return
                continue
        before = _slope(re, im, x, y, slope)
        size = 0.0
        for i in range(N):
            total = np.float32(0)
            for j in range(padded):
                total += H[i, j] * slope[j]
            step[i] = total
            size = max(size, abs(float(total)))
        if size < _SETTLED:
            return
        share = min(1.0, 1 / size)
        for _ in range(6):
            for i in range(N):
                turn = share * step[i]
                norm = 1 / math.sqrt(1 + turn * turn)
                u[i], v[i] = (x[i] - turn * y[i]) * norm, (y[i] + turn * x[i]) * norm
            if size < 0.02 or _slope(re, im, u, v, slope) >= before:
                for i in range(N):
                    x[i], y[i] = u[i], v[i]
                break
            share /= 2
        _sweep(re, im, x, y)
        fresh, last = size > min(0.3, last / 2), size


@cached_kernel(**_FAST)
def link_all(parts: Singles, looks: Array, phase: Singles, fit: Singles) -> int:
    """Return the index of the first malformed matrix, or −1."""
    N = parts.shape[1]
    space = _matrices(6, N, np.float32)
    re, im, S, P, A, B = space[0], space[1], space[2], space[3], space[4], space[5]
    vectors, lags = np.zeros((7, re.shape[1]), np.float32), np.empty((2, 2 * N), np.float32)
    x, y = vectors[0], vectors[1]
    for index in range(len(parts)):
        state = _unpack(parts[index], re, im)
        if state == _MALFORMED:
            return index
        if state == _MISSING:
            phase[index], fit[index] = np.nan, np.nan
            continue
        L = max(looks[index], 2.0)
        _squared_coherence(re, im, L, S, lags)
        _weights(S, L, P, A, vectors[6])
        for i in range(N):
            for j in range(re.shape[1]):
                B[i, j] = A[i, j] * im[i, j]
                A[i, j] *= re[i, j]
        _maximise(A, B, S, P, vectors)
        total = np.float32(0)
        for i in range(N):
            phase[index, i] = math.atan2(y[i] * x[0] - x[i] * y[0], x[i] * x[0] + y[i] * y[0])
            for j in range(re.shape[1]):
                a, b = re[i, j], im[i, j]
                along, across = x[i] * x[j] + y[i] * y[j], x[i] * y[j] - y[i] * x[j]
                total += (a * along - b * across) / np.sqrt(a * a + b * b + np.float32(1e-30))
        phase[index, 0] = 0
        fit[index] = min((total - N) / (N * (N - 1)), 1.0)
    return -1


@cached_kernel(**_FAST)
def _is_noise(re: Singles, im: Singles, L: float) -> bool:
    """Whether |C|² is within three standard deviations of noise, over all and consecutive pairs."""
    N = len(re)
    every = consecutive = 0.0
    for i in range(1, N):
        for j in range(i):
            every += L * (re[i, j] ** 2 + im[i, j] ** 2) - 1
        consecutive += L * (re[i, i - 1] ** 2 + im[i, i - 1] ** 2) - 1
    limit = 3 * math.sqrt((L - 1) / (L + 1))
    return max(every / math.sqrt(N * (N - 1) / 2), consecutive / math.sqrt(N - 1)) < limit


@cached_kernel(**_FAST)
def _to_datum(Q: Array, weights: Array, row: Array) -> None:
    """The S-transformation to a weighted mean of zero."""
    N = len(weights)
    weights /= weights.sum()
    middle = 0.0
    for i in range(N):
        total = 0.0
        for j in range(N):
            total += Q[i, j] * weights[j]
        row[i] = total
        middle += total * weights[i]
    for i in range(N):
        for j in range(N):
            Q[i, j] += middle - row[i] - row[j]


@cached_kernel(**_FAST)
def _sandwich(
    S: Singles, P: Singles, own: float, L: float, space: Array, weights: Array, row: Array
) -> bool:
    """From R and W in the first two matrices, leave the covariance in the third.

    Its datum is that of the well-determined dates.
    """
    N, padded = S.shape
    R, W, K, H, J, V = space[0], space[1], space[2], space[3], space[4], space[5]
    for i in range(N):
        total = 0.0
        for j in range(padded):
            K[i, j] = W[i, j] * R[i, j]
            total += K[i, j]
        weights[i] = max(total, 1e-300)
    # A faint observation of each phase, so that a date without any coherence comes out as unknown.
    faint = 1e-9 * weights.sum() / N
    if not _invert_curvature(K, H, faint, row):
        return False
    # Noise that raises a coherence raises its weight too. The mean of that product of errors is the
    # variance times the weight's derivative (Stein's lemma); H⁻¹ is corrected to first order.
    for i in range(N):
        for j in range(N):
            variance = (1 - S[i, j]) ** 2 / (2 * L)
            derivative = W[i, j] / (S[i, j] + variance) + P[i, i] * P[j, j] * np.sqrt(S[i, j])
            K[i, j] = (own + (1 - own) / (N - abs(i - j))) * variance * R[i, j] * derivative
    _laplacian(K, 0.0)
    _multiply(H, K, V)
    _multiply(V, H, J)
    for i in range(N):
        for j in range(padded):
            J[i, j] += H[i, j]
    # Cov(Im Cᵢⱼ, Im Cₖₗ) = (Γᵢₖ·Γⱼₗ − Γᵢₗ·Γⱼₖ) / 2L, summed with the weights.
    _multiply(W, R, K)
    _multiply(K, W, V)
    for i in range(N):
        for j in range(N):
            V[i, j] = (R[i, j] * V[i, j] - K[i, j] * K[j, i]) / (2 * (L - 1))
        V[i, i] += faint**2 * 4 * _UNIFORM
    _multiply(J, V, H)
    _multiply(H, J, K)
    _to_datum(K, weights, row)
    return True


@cached_kernel(**_FAST)
def covariance_all(parts: Singles, looks: Array, phase: Array, covariance: Array) -> int:
    """Return the index of the first malformed matrix, or −1."""
    N = parts.shape[1]
    singles, space = _matrices(5, N, np.float32), _matrices(6, N, np.float64)
    re, im, S, P, W = singles[0], singles[1], singles[2], singles[3], singles[4]
    lags, short_row = np.empty((2, 2 * N), np.float32), np.empty(re.shape[1], np.float32)
    weights, row = np.empty(N), np.empty(re.shape[1])
    for index in range(len(parts)):
        state, L, Q = _unpack(parts[index], re, im), looks[index], covariance[index]
        if state == _MALFORMED:
            return index
        if state == _MISSING or not np.isfinite(phase[index]).all():
            Q[:] = np.nan
            continue
        known = L >= 3 and not _is_noise(re, im, L)
        if known:
            own = _squared_coherence(re, im, L, S, lags)
            _weights(S, L, P, W, short_row)
            x, y = np.cos(phase[index]), np.sin(phase[index])
            for i in range(N):
                for j in range(N):
                    along, across = x[i] * x[j] + y[i] * y[j], x[i] * y[j] - y[i] * x[j]
                    # Just short of full coherence, so that rounding leaves R positive definite.
                    space[0, i, j] = (re[i, j] * along - im[i, j] * across) * (1 - 1e-5)
                    space[1, i, j] = 0.5 * (W[i, j] + W[j, i])
                space[0, i, i] = 1
            known = _sandwich(S, P, own, L, space, weights, row)
        if known:
            # Limited in the datum of the good dates, or one bad date would spoil them all.
            K = space[2]
            for i in range(N):
                row[i] = math.sqrt(_UNIFORM / max(K[i, i], _UNIFORM))
            for i in range(N):
                for j in range(N):
                    Q[i, j] = 0.5 * (K[i, j] + K[j, i]) * row[i] * row[j]
                # Scaling alone would also shrink the differences among the limited dates.
                Q[i, i] += (1 - row[i] ** 2) * _UNIFORM
            weights[:] = 1
            _to_datum(Q, weights, row)
        # Only a matrix that was not formed from pixels can give a negative variance.
        if not (known and np.diag(Q).min() > 0):
            Q[:] = _UNIFORM * (np.eye(N) - 1 / N)
    return -1
