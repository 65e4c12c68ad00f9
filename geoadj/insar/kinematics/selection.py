"""The result of selecting, or fitting, a model for every point."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment, GaussMarkovModel, StochasticModel
from geoadj.errors import InputError, MissingColumnError
from geoadj.insar.kinematics.batch import Batch
from geoadj.insar.kinematics.columns import Coded, Column, term_estimates
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.plain import PlainPoint
from geoadj.insar.kinematics.prediction import predict
from geoadj.insar.kinematics.preprocessing import Corrections
from geoadj.insar.kinematics.rules import Rule
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries

if TYPE_CHECKING:
    import polars


@attrs.frozen(eq=False, repr=False)
class Selection:
    """One row for each input point, in input order. ``selection[name]`` is a column.

    ``series`` is what was analysed, so it is the corrected series after any preprocessing, which
    ``corrections`` records. Methods take a point by its row; :meth:`row_of` finds that from an id.
    """

    series: TimeSeries
    rule: Rule
    criterion: Criterion
    corrections: Corrections
    notes: tuple[str, ...]
    _batch: Batch
    _output: state.Output
    _columns: Mapping[str, Column]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._columns)

    @property
    def library(self) -> Library:
        return self._batch.layout.library

    @property
    def timeline(self) -> Timeline:
        return self._batch.layout.timeline

    @property
    def noise(self) -> NoiseModel:
        """What the points share; the columns ``sigma`` and ``correlated_share`` are their own."""
        return self._batch.noise

    def __len__(self) -> int:
        return self.series.points

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        if not isinstance(name, str) or name not in self._columns:
            raise MissingColumnError(f"there is no column {name!r}; see {', '.join(self.columns)}")
        column = self._columns[name]
        return column.values() if isinstance(column, Coded) else column

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """All columns, with text as arrays of Python strings."""
        return {
            name: column.values(compact=True) if isinstance(column, Coded) else column
            for name, column in self._columns.items()
        }

    def to_polars(self) -> "polars.DataFrame":
        import polars

        columns = self.to_dict()
        for name, column in columns.items():
            if column.dtype == np.dtype("datetime64[s]"):  # a unit that polars does not have
                columns[name] = column.astype("datetime64[ms]")
        return polars.DataFrame(columns, nan_to_null=True)

    def row_of(self, identifier: Any) -> int:
        rows = np.flatnonzero(self.series.ids == identifier)
        if len(rows) != 1:
            raise InputError(f"{len(rows)} points have the id {identifier!r}")
        return int(rows[0])

    def counts(self) -> dict[str, int]:
        """Points by model, most common first; then those without a result, by status."""
        codes, models = self._output.codes, [model.name for model in self.library.models]
        by_model = np.bincount(codes[state.MODEL] + 1, minlength=len(models) + 1)[1:]
        by_status = np.bincount(codes[state.STATUS], minlength=len(state.STATUSES))
        counts = [
            (models[index], by_model[index]) for index in np.argsort(-by_model, kind="stable")
        ]
        counts += list(zip(state.STATUSES, by_status, strict=True))[1:]
        return {name: int(count) for name, count in counts if count}

    def fitted(self, rows: Any = slice(None)) -> Floats:
        """The chosen models on every date, in mm; NaN for points without a result."""
        try:
            numbers, codes = self._output.numbers[:, rows], self._output.codes[:, rows]
        except IndexError:
            raise InputError(
                f"{rows!r} does not select from the {len(self)} rows; for an id use row_of()"
            ) from None
        if numbers.ndim == 1:
            return self.fitted([rows])[0]
        return predict(self._batch.layout, numbers, codes)

    def covariance(self, row: int) -> StochasticModel:
        """The stochastic model of one point, on all dates."""
        self._require_result(row)
        sigma, mix = self._output.numbers[state.SIGMA, row], self._output.codes[state.MIX, row]
        return self.noise.covariance(float(sigma), int(mix))

    def adjustment(self, row: int) -> Adjustment:
        """One point's chosen model as a full adjustment in the core, on the dates that it has."""
        layout, (numbers, codes, _) = self._batch.layout, self._output
        point, model = self.plain(row), self.library.models[codes[state.MODEL, row]]
        shapes = {
            grid.term.name: list(term_estimates(layout, grid, numbers[:, [row]])[grid.width :, 0])
            for grid in layout.grids
            if grid.shapes and grid.term in model.terms
        }
        epochs = [int(codes[layout.date_rows[label], row]) for label in model.event_labels]
        return point.linearised(model, epochs, shapes)

    def steady_model(self, row: int) -> GaussMarkovModel:
        """One point's steady-state model, against which the core gives any hypothesis's MDV."""
        return self.plain(row).adjust(self.library.models[0], (), {}).model

    def plain(self, row: int) -> PlainPoint:
        """One point on the plain path, which fits each hypothesis by itself."""
        covariance = self.covariance(row)
        series = self.series.displacement[row].astype(np.float64)
        return PlainPoint(self._batch.layout, series, covariance)

    def _require_result(self, row: int) -> None:
        if not isinstance(row, int | np.integer) or not -len(self) <= row < len(self):
            raise InputError(f"{row!r} is not one of the {len(self)} rows; for an id use row_of()")
        status = state.STATUSES[self._output.codes[state.STATUS, row]]
        if status != "ok":
            raise InputError(f"point {self.series.ids[row]} has no result: its status is {status}")

    def summary(self, most: int = 12) -> str:
        """Points by model, and the settings used."""
        counts = self.counts()
        models = [(name, count) for name, count in counts.items() if name not in state.STATUSES]
        rows = models[:most]
        if len(models) > most:
            rows.append((f"{len(models) - most} other models", sum(n for _, n in models[most:])))
        rows += [(f"no result: {name}", counts[name]) for name in state.STATUSES if name in counts]
        width, dates = max((len(name) for name, _ in rows), default=0), self.series.dates
        return "\n".join(
            [
                f"{len(self):,} points, {len(dates)} dates from {dates[0]} to {dates[-1]}",
                *(f"  {name:<{width}} {n:>10,} {n / len(self):>7.1%}" for name, n in rows),
                *self._lasting_change(),
                *self.notes,
            ]
        )

    def _lasting_change(self) -> list[str]:
        """Most flags on real data are outliers and cycles, so the rest get a line of their own."""
        if self._batch.forced or not len(self):
            return []
        counts = self.counts()
        lasting = sum(
            counts.get(model.name, 0)
            for model in self.library.models
            if set(model.part_names) - {"linear", "temperature", "seasonal", "outlier"}
        )
        share = f"{lasting:,} points ({lasting / len(self):.1%})"
        return [f"Beyond a steady rate, cycles and outliers: {share}"]

    def __repr__(self) -> str:
        return self.summary()
