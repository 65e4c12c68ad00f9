"""File to file, for ``geoadj invert``."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import typer

from geoadj.cli.flags import given_fields, require_with
from geoadj.cli.progress import progress_line
from geoadj.cli.stopping import stopping_promptly
from geoadj.errors import InputError
from geoadj.insar import InterferogramStack, InversionOptions, invert_blocks
from geoadj.insar.stacks.referencing import Reference
from geoadj.io import InterferogramReadOptions, open_interferograms
from geoadj.io.interferograms.output import write_inversion
from geoadj.io.interferograms.raster_stack import RasterStack

_TITLES = {
    "series": "Series",
    "std": "Standard deviations",
    "corrections": "Corrections",
    "pairs": "Interferograms",
}
_WINDOW = re.compile(r"(\d+)(?::(\d+))?, *(\d+)(?::(\d+))?")


def run(path: Path, output: Path, given: Mapping[str, Any]) -> None:
    exports = {table: given.get(f"export_{table}") for table in _TITLES}
    paths = {"series": output} | {table: file for table, file in exports.items() if file}
    options = _options(given)
    with stopping_promptly(), progress_line() as show:
        show(f"Reading {path.name}")
        source = open_interferograms(
            path, InterferogramReadOptions(**given_fields(InterferogramReadOptions, given))
        )
        stages = iter(["Sampling (a first run then compiles)", "Inverting"])

        def blocks() -> Iterator[InterferogramStack]:
            stage = next(stages)
            for block in source.blocks():
                show(stage, source.grid.rows * source.grid.columns, int(block.ids[0]))
                yield block

        inverted = invert_blocks(blocks, options, reference=_reference(given["reference"], source))
        summary = write_inversion(inverted, source, paths, [path, given["baselines"]])
    typer.echo("\n".join([summary, *(f"{_TITLES[table]}: {to}" for table, to in paths.items())]))


def _options(given: Mapping[str, Any]) -> InversionOptions:
    require_with(given, "short_days", "height", "short-pairs")
    settings = given_fields(InversionOptions, given)
    settings["weighted"] = not given["no_weights"]
    if given["iterative_repair"]:
        settings["repair"] = "iterative"
    return InversionOptions(**settings)


def _reference(text: str | None, source: RasterStack) -> Reference:
    if text is None:
        text = ",".join(map(str, source.reference)) if source.reference else "auto"
    if text in ("auto", "closures", "none"):
        return None if text == "none" else text
    if not (window := _WINDOW.fullmatch(text)):
        raise InputError(
            "--reference takes a row and a column, as in 12,40 or 10:15,40:45, or auto, closures "
            f"or none, not {text!r}"
        )
    rows, columns = (
        range(int(start), int(stop) if stop else int(start) + 1)
        for start, stop in (window.group(1, 2), window.group(3, 4))
    )
    return source.window(rows, columns)
