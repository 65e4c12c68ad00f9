"""Interpolation with a sinc that is truncated to six points."""

import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.insar.scatterers.stack import Pixels
from geoadj.jit import cached_kernel

TAPS = 6
BEFORE = TAPS // 2 - 1
"""Taps before the pixel at or below the position."""


@cached_kernel(nogil=True)
def _fill_weights(fraction: float, centroid: float, turns: np.ndarray, out: np.ndarray) -> None:
    # The sinc is moved to the centre of the band. All taps share one sine, up to its sign.
    carrier = np.exp(2j * np.pi * centroid * fraction)
    sine = np.sin(np.pi * min(fraction, 1 - fraction)) / np.pi
    for tap in range(TAPS):
        x = fraction + (BEFORE - tap)
        sinc = 1.0 if x == 0 else (sine if (tap - BEFORE) % 2 == 0 else -sine) / x
        out[tap] = sinc * carrier * turns[tap]


@cached_kernel(nogil=True)
def interpolate(
    values: Pixels, corner: np.ndarray, positions: Array, centroid: Array, out: Pixels
) -> None:
    """Fill ``out`` with the scene at ``positions`` (2, rows, columns).

    ``values`` is the part of the scene from ``corner``. Where a tap is outside it or zero, so is
    the result. The weights are not scaled to sum to 1, which would dim speckle by up to a tenth.
    """
    turns = np.empty((2, TAPS), np.complex128)
    for axis in range(2):
        for tap in range(TAPS):
            turns[axis, tap] = np.exp(2j * np.pi * centroid[axis] * (BEFORE - tap))
    down, across = np.empty(TAPS, np.complex128), np.empty(TAPS, np.complex128)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0
            row, column = np.floor(positions[0, i, j]), np.floor(positions[1, i, j])
            top, left = int(row) - BEFORE - corner[0], int(column) - BEFORE - corner[1]
            if not (0 <= top <= values.shape[0] - TAPS and 0 <= left <= values.shape[1] - TAPS):
                continue
            _fill_weights(positions[0, i, j] - row, centroid[0], turns[0], down)
            _fill_weights(positions[1, i, j] - column, centroid[1], turns[1], across)
            total, complete = 0j, True
            for a in range(TAPS):
                line = 0j
                for b in range(TAPS):
                    value = values[top + a, left + b]
                    if value == 0:
                        complete = False
                    line += across[b] * value
                total += down[a] * line
            if complete:
                out[i, j] = total
