"""File to file, for the commands that give each point a model."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import attrs
import typer

from geoadj.cli.progress import progress_line
from geoadj.cli.reporting import Report
from geoadj.cli.stopping import stopping_promptly
from geoadj.errors import FileError, InputError
from geoadj.insar import Selection, SelectionOptions
from geoadj.insar.kinematics.selector import rule_and_library
from geoadj.insar.kinematics.summary import Summary
from geoadj.io.destination import whole_files
from geoadj.io.file_analysis import FileAnalysis, analyse_files
from geoadj.io.options import ReadOptions
from geoadj.io.write import Output, open_outputs, writer_for
from geoadj.io.writers.output_tables import (
    SeriesTable,
    corrections_block,
    events_block,
    result_block,
)
from geoadj.io.writers.several_inputs import SeveralInputs
from geoadj.io.writers.writer import Block

_OUTPUTS = {
    "output": "Result",
    "export_events": "Events",
    "export_fitted": "Fitted series",
    "export_corrected": "Corrected series",
    "export_corrections": "Corrections",
}
_SERIES_EXPORTS = ("export_fitted", "export_corrected")


def run(arguments: Mapping[str, Any], observe: Callable[[Selection], None] | None = None) -> None:
    """Read, select or fit, write and summarise. Flags are named as the options that they set.

    ``observe`` is shown the selection of each block.
    """
    sources, analysis = arguments["sources"], _analysis(arguments)
    paths = {kind: arguments[kind] for kind in _OUTPUTS if arguments.get(kind)}
    _check_formats(paths, len(sources))
    inputs = (*sources, analysis.temperature_file)
    if (report := Report.if_asked(arguments, inputs)) and len(sources) > 1:
        raise InputError(
            f"a report describes one input, with its own dates and noise, and {len(sources)} were "
            "given; run each by itself with --report"
        )
    with (
        stopping_promptly(),
        progress_line() as show,
        whole_files([report.path] if report else []) as pages,
        open_outputs(list(paths.values()), inputs) as outputs,
    ):
        show(f"Reading {sources[0].name}")
        total, several = _survey(analysis, sources, paths)
        results = _Results(dict(zip(paths, outputs, strict=True)), several)
        show("Preparing (a first run compiles, for up to a minute)")
        selections: Any = analyse_files(analysis, sources, arguments.get("scheduler"))
        with closing(selections):
            for index, selection in selections:
                results.add(index, selection)
                if report:
                    report.builder.add(selection)
                if observe:
                    observe(selection)
                show("Points", total, results.points)
        if report:
            show("Drawing the report")
            report.fill(pages[0])
        show("Writing")
    typer.echo("\n".join(results.lines(sources)))
    if report:
        typer.echo(f"Report: {report.path}")


def _analysis(arguments: Mapping[str, Any]) -> FileAnalysis:
    def fields(options: type) -> dict[str, Any]:
        return {name: arguments[name] for name in attrs.fields_dict(options) if name in arguments}

    settings = fields(SelectionOptions)
    temperature_file, model = settings.pop("temperature", None), arguments.get("model")
    options = SelectionOptions(**settings, offset=not arguments.get("no_offset"))
    rule_and_library(options, model)  # catches a mistyped name before a large file is read
    return FileAnalysis(ReadOptions(**fields(ReadOptions)), options, model, temperature_file)


def _check_formats(paths: Mapping[str, Path], sources: int) -> None:
    for kind, path in paths.items():
        writer = writer_for(path)
        if kind != "output" and writer.needs_selection:
            raise FileError(f"{path}: only the result can be HDF5; export to .csv or .parquet")
        if kind == "export_corrections" and writer.needs_georeference:
            raise FileError(f"{path}: corrections are no map; export them to .csv or .parquet")
        if kind == "export_events" and writer.has_one_row_a_point:
            raise FileError(
                f"{path}: a point can have several events; export them to .csv, .parquet or .gpkg"
            )
        if sources > 1 and writer.holds_one_input:
            raise InputError(
                f"{path} can hold one input only, and {sources} were given; write .csv, .parquet "
                "or .gpkg, or run each input by itself"
            )


def _survey(
    analysis: FileAnalysis, sources: Sequence[Path], paths: Mapping[str, Path]
) -> tuple[int | None, SeveralInputs | None]:
    """Refuse what the start of each input shows cannot be written. Gives the points, if known."""
    writers = {kind: writer_for(path) for kind, path in paths.items()}
    looks = len(sources) > 1 or any(writer.needs_georeference for writer in writers.values())
    if not looks and not sys.stderr.isatty():  # nobody sees the count, and opening may be slow
        return None, None
    counts, heads = [], []
    for source in sources:
        stream = analysis.open(source)
        counts.append(stream.points)
        if looks:  # by indices, since an empty slice would keep the whole first block alive
            heads.append(stream.head().take([]))
    for kind, writer in writers.items():
        if writer.needs_georeference:
            writer.check(Block(heads[0].coordinates, heads[0].georeference), paths[kind])
    several = None
    if len(sources) > 1:
        several = SeveralInputs(list(map(str, sources)), heads, analysis.options.sigma is None)
        several.require_same_columns(paths["output"])
        for kind, path in paths.items():
            if kind in _SERIES_EXPORTS:
                several.require_same_dates(path)
            if writers[kind].holds_one_system and kind != "export_corrections":
                several.require_same_system(path)
    return None if None in counts else sum(filter(None, counts)), several


class _Results:
    """Hands each block to every output, and adds up the summary of each input."""

    def __init__(self, outputs: Mapping[str, Output], several: SeveralInputs | None) -> None:
        self.points, self._outputs, self._several = 0, outputs, several
        self._tables = {kind: SeriesTable() for kind in _SERIES_EXPORTS}
        self._summaries: dict[int, Summary] = {}
        self._notes: dict[int, tuple[str, ...]] = {}

    def add(self, index: int, selection: Selection) -> None:
        earlier, tally = self._summaries.get(index), selection.tally()
        for kind, output in self._outputs.items():
            block = self._block(kind, selection, is_first=earlier is None)
            output.write(self._several.labelled(block, index) if self._several else block)
        self._summaries[index] = earlier + tally if earlier else tally
        self._notes[index] = selection.series.notes
        self.points += len(selection)

    def lines(self, sources: Sequence[Path]) -> Iterator[str]:
        for index, summary in self._summaries.items():
            lines = [*self._notes[index], str(summary)]
            yield from [f"{sources[index]}:", *lines, ""] if self._several else lines
        for kind, output in self._outputs.items():
            yield from (*output.notes, f"{_OUTPUTS[kind]}: {output.path}")

    def _block(self, kind: str, selection: Selection, is_first: bool) -> Block:
        if kind == "output":
            return result_block(selection)
        if kind == "export_events":
            return events_block(selection, first_row=self.points)
        if kind == "export_corrections":
            return corrections_block(selection, with_shared=is_first)
        series = selection.series
        if kind == "export_fitted":
            series = series.replace(displacement=selection.fitted())
        return self._tables[kind].block(series)
