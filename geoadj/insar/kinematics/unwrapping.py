"""Repair of unwrapping errors: jumps of whole half wavelengths (after Chang 2015, section 3.8)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.calibration import roughly
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.corrections import UNWRAPPING
from geoadj.insar.kinematics.engine.records import OUTLIER, STEP
from geoadj.insar.kinematics.outcome import analyse
from geoadj.insar.kinematics.timeline import Floats

Displacement = NDArray[np.floating]

_REPAIR_ROUNDS = 8
_AGREEMENT = 3.0
"""Standard deviations within which a jump must equal a multiple of λ/2."""


def repair_unwrapping(
    displacement: Displacement, batch: Analysis, sigma: Any
) -> tuple[Displacement, NDArray[Any]]:
    """The series less steps and outliers that are whole multiples of λ/2, and their records.

    Selection is repeated after each correction, so a point may have many. A jump that is still
    there after its correction was real, and is put back. ``batch`` has the wavelength.
    """
    assert batch.wavelength is not None
    cycle, batch = 500 * batch.wavelength, roughly(batch)
    sigmas, corrected = np.broadcast_to(sigma, len(displacement)), displacement.copy()
    records, rows = np.empty(0, UNWRAPPING), np.arange(len(displacement))
    for round_number in range(_REPAIR_ROUNDS):
        series = corrected[rows] if round_number else corrected
        jumps, agrees = _jumps(batch, series, sigmas[rows], cycle)
        jumps["row"] = rows[jumps["row"]]
        subtract_jumps(corrected, jumps[agrees], cycle, batch.layout)
        records, rows = np.r_[records, jumps[agrees]], np.unique(jumps["row"][agrees])
        if not len(rows):
            break
    rows = np.unique(records["row"])
    left, _ = _jumps(batch, corrected[rows], sigmas[rows], cycle)
    left["row"] = rows[left["row"]]
    records = _merged(records)
    records = records[~np.isin(_keys(records), _keys(left))]
    corrected[rows] = displacement[rows]
    subtract_jumps(corrected, records, cycle, batch.layout)
    return corrected, records


def _jumps(
    batch: Analysis, series: Displacement, sigmas: Floats, cycle: float
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The selected steps and outliers, and which of them are whole cycles."""
    outcome = analyse(batch, series, (sigmas if batch.knows_sigma else np.nan, None))
    # Of the noise that is given and the noise that is seen, the larger counts.
    misfit = np.fmax(outcome["sigma_posterior"], sigmas) / outcome["sigma"]
    events = outcome.events[np.isin(outcome.events["kind"], (STEP, OUTLIER))]
    size, std = events["size"], events["size_std"] * np.maximum(misfit[events["row"]], 1)
    jumps = np.zeros(len(events), UNWRAPPING)
    jumps["row"], jumps["epoch"] = events["row"], events["epoch"]
    jumps["is_step"] = events["kind"] == STEP
    jumps["cycles"] = np.rint(np.clip(size / cycle, -1e6, 1e6))
    near = np.abs(size - jumps["cycles"] * cycle) <= _AGREEMENT * std
    # An estimate too vague to tell one multiple from the next agrees with any.
    return jumps, near & (jumps["cycles"] != 0) & (std <= cycle / 4)


def _keys(jumps: NDArray[Any]) -> NDArray[np.int64]:
    return (jumps["row"] << 17) | (jumps["epoch"] << 1) | jumps["is_step"]


def _merged(jumps: NDArray[Any]) -> NDArray[Any]:
    """One record for each point, date and kind, in that order."""
    _, first, inverse = np.unique(_keys(jumps), return_index=True, return_inverse=True)
    merged = jumps[first]
    merged["cycles"] = np.bincount(inverse, jumps["cycles"], len(first))
    return merged[merged["cycles"] != 0]


def subtract_jumps(
    series: Displacement, jumps: NDArray[Any], cycle: float, layout: Candidates
) -> None:
    epochs = np.arange(series.shape[1])
    for start in range(0, len(jumps), 4096):
        part = jumps[start : start + 4096]
        since = epochs - part["epoch"][:, np.newaxis]
        shapes = np.where(part["is_step"][:, np.newaxis], since >= 0, since == 0).astype(float)
        if layout.drops_origin:
            shapes -= shapes[:, [layout.timeline.origin]]
        np.subtract.at(series, part["row"], shapes * (cycle * part["cycles"][:, np.newaxis]))
