"""The innermost loops. They index with the loop variable alone, which lets them vectorise."""

from typing import Any

import numpy as np

from geoadj.insar.kinematics.kernels.lanes import prefer_wide
from geoadj.insar.kinematics.kernels.state import Array, Job, kernel

_INDEX_MASK = (1 << 16) - 1


@kernel
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def dots(vector: Array, rows: Array, products: Array) -> None:
    """The products with the first rows, four to a pass, which spares loads of the vector."""
    prefer_wide()
    whole = len(products) - len(products) % 4
    for k in range(0, whole, 4):
        a, b, c, d = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        s = t = u = v = 0.0
        for i in range(len(vector)):
            x = vector[i]
            s, t, u, v = s + x * a[i], t + x * b[i], u + x * c[i], v + x * d[i]
        products[k], products[k + 1], products[k + 2], products[k + 3] = s, t, u, v
    for k in range(whole, len(products)):
        products[k] = dot(vector, rows[k])


@kernel
def add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel
def combine(job: Job, rows: Array, count: int, target: Array) -> None:
    """Sum the first ``count`` picked rows with their weights, three to five rows to a pass."""
    prefer_wide()
    for extra in range(count, count + 2):
        job.pick_row[extra] = job.pick_row[0]
        job.pick_weight[extra] = 0.0
    done = 5 if count > 3 and count % 3 else 0
    if done:
        a, b, c = rows[job.pick_row[0]], rows[job.pick_row[1]], rows[job.pick_row[2]]
        u, v, w = job.pick_weight[0], job.pick_weight[1], job.pick_weight[2]
        d, e = rows[job.pick_row[3]], rows[job.pick_row[4]]
        x, y = job.pick_weight[3], job.pick_weight[4]
        for i in range(len(target)):
            target[i] = u * a[i] + v * b[i] + w * c[i] + x * d[i] + y * e[i]
    for k in range(done, count, 3):
        a, b, c = rows[job.pick_row[k]], rows[job.pick_row[k + 1]], rows[job.pick_row[k + 2]]
        u, v, w = job.pick_weight[k], job.pick_weight[k + 1], job.pick_weight[k + 2]
        if k == 0:
            for i in range(len(target)):
                target[i] = u * a[i] + v * b[i] + w * c[i]
        else:
            for i in range(len(target)):
                target[i] += u * a[i] + v * b[i] + w * c[i]


@kernel
def peak(numerator: Array, reciprocal: Array) -> int:
    """Where numerator²·reciprocal is largest; the first such place.

    Positive floats order as their bits do. With the index in the lowest bits, the search becomes
    an integer maximum, which vectorises where a running argmax does not.
    """
    prefer_wide()
    best: Any = 0
    for i in range(len(numerator)):
        bits = np.float64(numerator[i] * numerator[i] * reciprocal[i]).view(np.int64)
        best = max(best, (bits | _INDEX_MASK) - i)
    return _INDEX_MASK - (best & _INDEX_MASK)


@kernel
def coherence(residuals: Array, present: Array, wavenumber: float) -> float:
    """|mean exp(i·wavenumber·residual)|, by series, since library sines do not vectorise."""
    real = imaginary = count = 0.0
    for i in range(len(residuals)):
        turns = residuals[i] * wavenumber / (2 * np.pi)
        x = (turns - np.floor(turns + 0.5)) * (np.pi / 2)  # a quarter of the wrapped angle
        q = x * x
        s = x * (1 - q / 6 * (1 - q / 20 * (1 - q / 42 * (1 - q / 72 * (1 - q / 110)))))
        c = 1 - q / 2 * (1 - q / 12 * (1 - q / 30 * (1 - q / 56 * (1 - q / 90 * (1 - q / 132)))))
        s, c = 2 * s * c, c * c - s * s
        real += present[i] * (c * c - s * s)
        imaginary += present[i] * 2 * s * c
        count += present[i]
    return min(np.sqrt(real * real + imaginary * imaginary) / count, 1.0)
