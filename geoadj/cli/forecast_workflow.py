"""File to file, for the command that carries each point's model on to later dates."""

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import typer

from geoadj.cli.flags import require_with
from geoadj.cli.progress import progress_line
from geoadj.cli.stopping import stopping_promptly
from geoadj.errors import FileError, InputError
from geoadj.insar import Selection
from geoadj.insar.dates import Dates, as_dates, days_since
from geoadj.insar.kinematics.candidates import MAX_EPOCHS
from geoadj.insar.kinematics.timeline import Floats
from geoadj.io import read_result_blocks, read_temperature
from geoadj.io.write import open_outputs, writer_for
from geoadj.io.writers.output_tables import forecast_block

_ROWS_AT_ONCE = 500_000
_TEMPERATURE_READING = ("date_order", "encoding")


def run_forecast(result: Path, until: str, output: Path, flags: Mapping[str, Any]) -> None:
    for name in _TEMPERATURE_READING:
        require_with(flags, name, "temperature")
    if writer_for(output).has_one_row_a_point:
        raise FileError(
            f"{output}: a forecast has a row for each point and date; write .csv, .parquet or .gpkg"
        )
    points = unsolved = blank = 0
    with (
        stopping_promptly(),
        progress_line() as show,
        open_outputs([output], (result, flags["temperature"])) as (table,),
    ):
        show(f"Reading {result.name}")
        selections = _selections(result)
        first = next(selections)
        dates = _later_dates(first.series.dates, until, result)
        celsius, step = _celsius(first, dates, flags, result), _ROWS_AT_ONCE // len(dates)
        for selection in chain([first], selections):
            for start in range(0, max(len(selection), 1), step):
                part = selection.take(slice(start, start + step))
                forecast = part.forecast(dates, celsius)
                table.write(forecast_block(part.series, forecast))
                points += len(part)
                unsolved += int((part["status"] != "ok").sum())
                blank += int(np.isnan(forecast.displacement[:, -1]).sum())
                show("Points", None, points)
        show("Writing")
    span = f"{len(dates):,} dates from {dates[0]} to {dates[-1]}" if len(dates) > 1 else dates[0]
    lines = [f"{points:,} points, foretold on {span}"]
    if unsolved:
        lines.append(f"Left empty: {unsolved:,} points without a result")
    if blank > unsolved:
        lines.append(
            f"Left empty: {blank - unsolved:,} points with a user's term, whose code is not "
            "stored; for those, call forecast() on the selection in Python"
        )
    lines += [*_assumptions(first, celsius), *table.notes, f"Forecast: {output}"]
    typer.echo("\n".join(lines))


def _selections(result: Path) -> Iterator[Selection]:
    for block in read_result_blocks(result):
        if not isinstance(block, Selection):
            raise InputError(
                f"{result} is an update, whose models do not know its later dates; select anew "
                f"with geoadj select {result} -o NEW.h5, and forecast from that"
            )
        yield block


def _later_dates(known: Dates, until: str, result: Path) -> Dates:
    """At the median interval after the last date, ending on ``until``."""
    try:
        end = as_dates([until])[0]
    except InputError:
        raise InputError(f"--until takes a date as YYYY-MM-DD, not {until!r}") from None
    if end <= known[-1]:
        raise InputError(f"--until {end} is not after {known[-1]}, the last date of {result}")
    days = float(np.quantile(np.diff(days_since(known[0], known)), 0.5, method="lower"))
    # Times of day differ by seconds from one pass to the next.
    seconds = 86400 * round(days) if days > 0.9 else round(86400 * days)
    interval = np.timedelta64(seconds, "s")
    if (end - known[-1]) / interval > MAX_EPOCHS:
        raise InputError(f"--until {end} is over {MAX_EPOCHS:,} dates ahead; give an earlier one")
    return as_dates(np.append(np.arange(known[-1] + interval, end, interval), end))


def _celsius(
    selection: Selection, dates: Dates, flags: Mapping[str, Any], result: Path
) -> Floats | None:
    if flags["temperature"] is None:
        return None
    if selection.timeline.celsius is None:
        raise InputError(f"{result} was made without temperatures; leave --temperature out")
    reading = {name: flags[name] for name in _TEMPERATURE_READING}
    return read_temperature(flags["temperature"], dates, **reading)


def _assumptions(selection: Selection, celsius: Floats | None) -> Iterator[str]:
    if celsius is None and selection.timeline.celsius is not None:
        yield "Temperature: that of the usual year; --temperature gives another"
    if selection.unwrapping is not None or selection.settings.reference_noise is not None:
        yield "Corrections: the forecast continues the corrected series"
    yield "Limits: 95% of what will be observed, noise included, if nothing new happens"
    yield "Units: mm, positive towards the satellite"
