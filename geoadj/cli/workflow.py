"""File to file, for the commands that give each point a model."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from geoadj.errors import FileError
from geoadj.insar import (
    Selection,
    SelectionOptions,
    TimeSeries,
    fit_model,
    select_models,
)
from geoadj.insar.kinematics.request import rule_and_library
from geoadj.io import (
    ReadOptions,
    check_output,
    read_series,
    read_temperature,
    write_series,
    write_table,
)

_OUTPUTS = {
    "output": "Result",
    "export_fitted": "Fitted series",
    "export_corrected": "Corrected series",
    "export_corrections": "Corrections",
}


def run(arguments: Mapping[str, Any]) -> Selection:
    """Read, select or fit, write and summarise. Flags are named as the options that they set."""
    source, temperature_file = arguments["sources"][0], arguments.get("temperature")
    inputs = (source, temperature_file)
    outputs = _checked_outputs(arguments, inputs)
    reading = ReadOptions(**_fields(ReadOptions, arguments))
    settings = _fields(SelectionOptions, arguments) | {"offset": not arguments.get("no_offset")}
    _check_settings(settings, arguments.get("model"))
    with _progress() as stage:
        stage(f"Reading {source.name}", None)
        series = read_series(source, reading)
        if arguments.get("wavelength") is not None:
            series = series.replace(wavelength=arguments["wavelength"])
        if temperature_file:
            # The other flags describe the series' file.
            dates_as = ReadOptions(
                date_order=reading.date_order, encoding=reading.encoding, no_data=reading.no_data
            )
            settings["temperature"] = read_temperature(temperature_file, series.dates, dates_as)
        stage("Preparing (a first run compiles, for up to a minute)", None)
        selection = _analyse(series, arguments.get("model"), settings, stage)
        stage("Writing", None)
        _write(selection, outputs, inputs)
    lines = [*series.notes, selection.summary()]
    typer.echo(
        "\n".join([*lines, *(f"{_OUTPUTS[kind]}: {path}" for kind, path in outputs.items())])
    )
    return selection


def _fields(options: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in attrs.fields_dict(options) if name in arguments}


def _check_settings(settings: Mapping[str, Any], model: str | None) -> None:
    """Catch a mistyped name now, and not after a large file has been read."""
    rule_and_library(SelectionOptions(**settings), model)


def _checked_outputs(arguments: Mapping[str, Any], inputs: Any) -> dict[str, Path]:
    outputs = {kind: arguments[kind] for kind in _OUTPUTS if arguments.get(kind)}
    resolved = [path.resolve() for path in outputs.values()]
    for path in outputs.values():
        check_output(path, inputs)
        if resolved.count(path.resolve()) > 1:
            raise FileError(f"{path} is named for two outputs; give each its own file")
    return outputs


def _analyse(
    series: TimeSeries, model: str | None, settings: dict[str, Any], stage: Callable[..., None]
) -> Selection:
    def advance(done: int) -> None:
        stage("Points", series.points, done)

    if model is None:
        return select_models(series, progress=advance, **settings)
    return fit_model(series, model, progress=advance, **settings)


def _write(selection: Selection, outputs: Mapping[str, Path], inputs: Any) -> None:
    series = selection.series
    if path := outputs.get("export_fitted"):
        write_series(series.replace(displacement=selection.fitted()), path, inputs)
    if path := outputs.get("export_corrected"):
        write_series(series, path, inputs)
    if path := outputs.get("export_corrections"):
        write_table(selection.corrections.table(series), path, inputs)
    write_table(selection.to_dict(), outputs["output"], inputs)


@contextmanager
def _progress() -> Iterator[Callable[..., None]]:
    """One line on a terminal that shows the stage; nothing in a pipe or a log."""
    console = Console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:

        def stage(description: str, total: int | None, done: int = 0) -> None:
            # A task cannot lose its total again, so each stage is a new one.
            for task in bar.tasks:
                if task.description != description:
                    bar.remove_task(task.id)
            if not bar.tasks:
                bar.add_task(description, total=total, completed=done)
            bar.update(bar.task_ids[0], completed=done)

        yield stage
