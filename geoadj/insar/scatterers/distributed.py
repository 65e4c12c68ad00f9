"""Distributed scatterers: the windows whose dates can be linked, with their phases and weights."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.insar.scatterers.linking import link_phases, linked_covariance
from geoadj.insar.scatterers.points import Candidates
from geoadj.insar.scatterers.stack import Mask
from geoadj.insar.scatterers.windows import Windows, significant_coherence
from geoadj.jit import cached_kernel

_LARGEST_STD = 0.8
"""In radians. A date that is linked less well than this could come out a cycle wrong."""


@attrs.frozen(eq=False)
class Linked:
    """The scatterers that were ``found`` among so many windows, of which some were ``small``."""

    found: Candidates
    windows: int
    small: int


def linked(windows: Windows, years: Array, alpha: float) -> Linked:
    """A window counts if coherence beyond chance joins half of the dates. It lacks the others."""
    looks, epochs = windows.looks[windows.enough], len(years)
    joined = np.zeros((len(looks), epochs), bool)
    limits = significant_coherence(looks, epochs, alpha)
    _mark_largest_groups(np.abs(windows.coherence), limits, joined)
    phase, std = np.full((2, len(looks), epochs), np.nan, np.float32)
    fit, hopeful = np.full(len(looks), np.nan), np.flatnonzero(2 * joined.sum(axis=1) >= epochs)
    patterns, pattern_of = np.unique(joined[hopeful], axis=0, return_inverse=True)
    for index, dates in enumerate(patterns):
        rows = hopeful[pattern_of.ravel() == index]
        coherence = windows.coherence[np.ix_(rows, dates, dates)]
        phases = link_phases(coherence, looks[rows])
        covariance = linked_covariance(coherence, looks[rows], phases)
        cells, fit[rows] = np.ix_(rows, dates), phases.fit
        phase[cells], std[cells] = phases.phase, _as_if_white(covariance, years[dates])
        phase[cells] = np.where(
            np.einsum("wii->wi", covariance) < _LARGEST_STD**2, phase[cells], np.nan
        )
    kept: Mask = 2 * (~np.isnan(phase)).sum(axis=1) >= epochs
    rows = np.flatnonzero(windows.enough)[kept]
    measures = {"looks": looks[kept], "linking_fit": fit[kept]}
    measures |= dict(zip(("row_shift", "column_shift"), windows.shifts[rows].T, strict=True))
    std = np.where(np.isnan(phase), np.nan, std)
    found = Candidates(windows.pixels[rows], phase[kept], std[kept], measures)
    return Linked(found, len(windows.pixels), int((~windows.enough).sum()))


def _as_if_white(covariance: Array, years: Array) -> Array:
    """Deviations by date, raised so that a rate weighted with them is as precise as it seems.

    The errors of linked phases are correlated in time, which residuals hardly show.
    """
    variances = np.maximum(np.einsum("wii->wi", covariance), 1e-4)
    centred = years - ((years / variances).sum(axis=1) / (1 / variances).sum(axis=1))[:, np.newaxis]
    seeming = 1 / (centred**2 / variances).sum(axis=1)
    gain = centred / variances * seeming[:, np.newaxis]
    real = np.einsum("wi,wij,wj->w", gain, covariance, gain)
    return np.sqrt(variances * np.maximum(real / seeming, 1)[:, np.newaxis])


@cached_kernel(nogil=True)
def _mark_largest_groups(magnitudes: Any, limits: Any, joined: Any) -> None:
    epochs = magnitudes.shape[1]
    queue, group = np.empty(epochs, np.int64), np.empty(epochs, np.int64)
    for window in range(len(magnitudes)):
        group[:] = -1
        best, most = 0, 0
        for seed in range(epochs):
            if group[seed] >= 0:
                continue
            queue[0], group[seed], done, size = seed, seed, 0, 1
            while done < size:
                for other in range(epochs):
                    if group[other] < 0 and magnitudes[window, queue[done], other] > limits[window]:
                        queue[size], group[other], size = other, seed, size + 1
                done += 1
            if size > most:
                best, most = seed, size
        for date in range(epochs):
            joined[window, date] = group[date] == best
