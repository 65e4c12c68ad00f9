"""Corrections to the series before selection (Chang 2015, section 3.8). Both are opt-in."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.kinematics.batch import Batch
from geoadj.insar.kinematics.calibration import rough_criterion
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.events import Outlier, Step
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.prediction import predict
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries

Displacement = NDArray[np.floating]

UNWRAPPING = np.dtype([("row", "i8"), ("epoch", "i8"), ("is_step", "?"), ("cycles", "i8")])

_FEWEST_FOR_REFERENCE = 10
_REPAIR_ROUNDS = 8
_AGREEMENT = 3.0
"""Standard deviations within which a jump must equal a multiple of λ/2."""


@attrs.frozen(eq=False)
class Corrections:
    """What was taken off the input; None where a correction was not asked for.

    ``reference_noise`` has mm for each date. ``unwrapping`` has a record for each jump of
    ``cycles`` times λ/2, which lasts from its epoch on if it ``is_step``.
    """

    reference_noise: Floats | None = None
    unwrapping: NDArray[Any] | None = None

    def table(self, series: TimeSeries) -> dict[str, NDArray[Any]]:
        """Columns ``id``, ``date``, ``kind``, ``cycles`` and ``removed`` (mm), one row each."""
        shared = np.empty(0) if self.reference_noise is None else self.reference_noise
        jumps = np.empty(0, UNWRAPPING) if self.unwrapping is None else self.unwrapping
        kinds = np.where(jumps["is_step"], "unwrapping_step", "unwrapping_outlier")
        return {
            "id": np.r_[np.full(len(shared), None), series.ids[jumps["row"]].astype(object)],
            "date": np.r_[series.dates[: len(shared)], series.dates[jumps["epoch"]]],
            "kind": np.r_[np.full(len(shared), "reference_noise", dtype=object), kinds],
            "cycles": np.r_[np.full(len(shared), None), jumps["cycles"].astype(object)],
            "removed": np.r_[shared, jumps["cycles"] * 500 * (series.wavelength or 0.0)],
        }


def remove_reference_noise(
    displacement: Displacement, layout: Layout, schedule: Schedule
) -> tuple[Displacement, Floats]:
    """The series less the mean residual of each date about the points' trends, and that mean.

    The reference point's noise is in every series. Motion that the whole area shares goes too.
    """
    steady = Layout.of(
        Library.of([], 0, **layout.library.settings), layout.timeline, layout.drops_origin
    )
    batch = Batch(steady, NoiseModel(layout.timeline.dates), knows_sigma=True, schedule=schedule)
    numbers, codes, _ = batch.run(displacement, rough_criterion(batch, 0.01), (1.0, 0))
    usable = codes[state.STATUS] == state.OK
    if usable.sum() < _FEWEST_FOR_REFERENCE:
        raise InputError(
            f"reference noise is a mean over points and needs {_FEWEST_FOR_REFERENCE} or more, "
            f"but {usable.sum()} are usable; leave that correction out"
        )

    def sums(rows: slice) -> Floats:
        residuals = displacement[rows] - predict(steady, numbers[:, rows], codes[:, rows])
        return np.array([np.nansum(residuals, axis=0), np.isfinite(residuals).sum(axis=0)])

    # Blocks of a fixed size, so that the rounding of the sum does not depend on the schedule.
    blocks = Schedule(schedule.threads).for_row_cost(layout.timeline.epochs)
    total, count = np.sum(for_each_block(len(displacement), sums, blocks), axis=0)
    mean, corrected = total / np.maximum(count, 1), displacement.copy()
    np.subtract(corrected, mean, out=corrected, where=usable[:, np.newaxis], casting="same_kind")
    return corrected, mean


def repair_unwrapping(
    displacement: Displacement, batch: Batch, sigma: Any, wavelength: float
) -> tuple[Displacement, NDArray[Any]]:
    """The series less steps and outliers that are whole multiples of λ/2, and their records.

    Selection is repeated after each correction, so a point may have many. A jump that is still
    there after its correction was real, and is put back. ``batch`` should estimate the noise even
    if ``sigma`` is known: errors not yet found then pass as noise, and bias the others less.
    """
    batch = attrs.evolve(batch, wavelength=None)
    criterion, cycle = rough_criterion(batch, 0.01), 500 * wavelength
    sigmas, corrected = np.broadcast_to(sigma, len(displacement)), displacement.copy()
    records, rows = np.empty(0, UNWRAPPING), np.arange(len(displacement))
    for round_number in range(_REPAIR_ROUNDS):
        series = corrected[rows] if round_number else corrected
        jumps, agrees = _jumps(batch, criterion, series, sigmas[rows], cycle)
        jumps["row"] = rows[jumps["row"]]
        _subtract(corrected, jumps[agrees], cycle, batch.layout)
        records, rows = np.r_[records, jumps[agrees]], np.unique(jumps["row"][agrees])
        if not len(rows):
            break
    rows = np.unique(records["row"])
    left, _ = _jumps(batch, criterion, corrected[rows], sigmas[rows], cycle)
    left["row"] = rows[left["row"]]
    records = _merged(records)
    records = records[~np.isin(_keys(records), _keys(left))]
    corrected[rows] = displacement[rows]
    _subtract(corrected, records, cycle, batch.layout)
    return corrected, records


def _jumps(
    batch: Batch, criterion: Criterion, series: Displacement, sigmas: Floats, cycle: float
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The selected steps and outliers, and which of them are whole cycles."""
    numbers, codes, _ = batch.run(series, criterion, (sigmas if batch.knows_sigma else np.nan, -1))
    # Of the noise that is given and the noise that is seen, the larger counts.
    misfit = np.fmax(numbers[state.SIGMA_POSTERIOR], sigmas) / numbers[state.SIGMA]
    found, agreements = [], []
    for label, date_row in batch.layout.date_rows.items():
        if label.startswith((Step.name, Outlier.name)):
            rows, row = np.flatnonzero(codes[date_row] >= 0), batch.layout.rows[label]
            size, std = numbers[row, rows], numbers[row + 1, rows] * np.maximum(misfit[rows], 1)
            jumps = np.zeros(len(rows), UNWRAPPING)
            jumps["row"], jumps["epoch"] = rows, codes[date_row, rows]
            jumps["is_step"] = label.startswith(Step.name)
            jumps["cycles"] = np.rint(np.clip(size / cycle, -1e6, 1e6))
            near = np.abs(size - jumps["cycles"] * cycle) <= _AGREEMENT * std
            found.append(jumps)
            # An estimate too vague to tell one multiple from the next agrees with any.
            agreements.append(near & (jumps["cycles"] != 0) & (std <= cycle / 4))
    return np.concatenate(found), np.concatenate(agreements)


def _keys(jumps: NDArray[Any]) -> NDArray[np.int64]:
    return (jumps["row"] << 17) | (jumps["epoch"] << 1) | jumps["is_step"]


def _merged(jumps: NDArray[Any]) -> NDArray[Any]:
    """One record for each point, date and kind, in that order."""
    _, first, inverse = np.unique(_keys(jumps), return_index=True, return_inverse=True)
    merged = jumps[first]
    merged["cycles"] = np.bincount(inverse, jumps["cycles"], len(first))
    return merged[merged["cycles"] != 0]


def _subtract(series: Displacement, jumps: NDArray[Any], cycle: float, layout: Layout) -> None:
    epochs = np.arange(series.shape[1])
    for start in range(0, len(jumps), 4096):
        part = jumps[start : start + 4096]
        since = epochs - part["epoch"][:, np.newaxis]
        shapes = np.where(part["is_step"][:, np.newaxis], since >= 0, since == 0).astype(float)
        if layout.drops_origin:
            shapes -= shapes[:, [layout.timeline.origin]]
        np.subtract.at(series, part["row"], shapes * (cycle * part["cycles"][:, np.newaxis]))
