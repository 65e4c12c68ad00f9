"""File to file, for ``geoadj scatterers``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import typer

from geoadj import insar
from geoadj.cli.arc_model import given_celsius, model_settings
from geoadj.cli.flags import given_fields, require_with
from geoadj.cli.progress import progress_line
from geoadj.cli.reporting import check_report, fill_report
from geoadj.cli.scatterers import DIKE_FLAGS
from geoadj.cli.stopping import stopping_promptly
from geoadj.errors import InputError
from geoadj.insar import DikeOptions, ImageStack, ScattererOptions, Scatterers
from geoadj.insar.scatterers import coregister_stack
from geoadj.insar.scatterers.dike.arc import DikeArcs
from geoadj.io import ImageReadOptions, read_image_stack
from geoadj.io.destination import whole_files, writing
from geoadj.io.images.sources import image_stack_files
from geoadj.io.phases.hdf5_stack import fill_hdf5_stack
from geoadj.io.phases.stack_files import check_phase_stack_path
from geoadj.io.scatterer_output import check_scatterer_table, scatterer_block
from geoadj.io.write import check_outputs, open_outputs

_TITLES = {"export_scatterers": "Scatterers", "dike": "Windows", "report": "Report"}


def run(sources: list[Path], output: Path, given: Mapping[str, Any]) -> None:
    """Whatever can be refused is, before the long part."""
    source, report = sources[0] if len(sources) == 1 else sources, given["report"]
    tables = {name: given[name] for name in ("export_scatterers", "dike") if given[name]}
    options, dike_options = _options(given), _dike_options(given)
    inputs = [
        *image_stack_files(source),
        *map(given.get, ("dates", "baselines", "mask", "temperature")),
    ]
    _check_paths(output, list(tables.values()), inputs, given)
    with stopping_promptly(), progress_line() as show:
        stack = read_image_stack(source, _reading(given))
        if given["dike"]:
            dike_options = _for_stack(dike_options, stack, given)
        if given["coregister"]:
            stack = coregister_stack(
                stack, threads=options.threads, progress=lambda done: show("Offsets", done=done)
            )
        show("Finding scatterers (a first run compiles)")
        found = insar.find_scatterers(stack, options, progress=lambda n: show("Tiles", done=n))
        results: dict[str, Any] = {"export_scatterers": found}
        if given["dike"]:
            results["dike"] = insar.estimate_dike(
                found,
                dike_options,
                reference=_row_of(found, given["reference"]),
                progress=lambda done: show("Arcs, by tile", done=done),
            )
        show("Writing")
        whole = [output, report] if report else [output]
        with whole_files(whole) as files, open_outputs(list(tables.values())) as outputs:
            with writing(output):
                fill_hdf5_stack(files[0], found.phases)
            for name, table in zip(tables, outputs, strict=True):
                table.write(scatterer_block(results[name]))
            if report:
                fill_report(results.get("dike", found), given, sources[:1], files[1])
    lines = [result.summary() for result in results.values()]
    lines += [note for table in outputs for note in table.notes]
    if found.phases.points < 2:
        lines.append("With fewer than two scatterers, there is nothing for geoadj arcs to do")
    lines += [f"Phases, for geoadj arcs{' --no-height' * given['no_height']}: {output}"]
    lines += [f"{title}: {given[name]}" for name, title in _TITLES.items() if given[name]]
    typer.echo("\n".join(lines))


def _check_paths(output: Path, tables: list[Path], inputs: Any, given: Mapping[str, Any]) -> None:
    check_phase_stack_path(output, inputs)
    for path in tables:
        check_scatterer_table(path, inputs)
    check_outputs(tables)
    check_report(given, inputs)


def _options(given: Mapping[str, Any]) -> ScattererOptions:
    settings = given_fields(ScattererOptions, given) | {"distributed": not given["no_distributed"]}
    if given["window"]:
        settings["window"] = _two(given["window"], int, "--window", "15,9")
    if given["min_scr"] is not None:
        settings.setdefault("max_dispersion", None)
    return ScattererOptions(**settings)


def _dike_options(given: Mapping[str, Any]) -> DikeOptions:
    for name in DIKE_FLAGS:
        require_with(given, name, "dike")
    for name, selector in ("bandwidth", "diagonal"), ("mean_coherence", "mean"):
        require_with(given, name, "selector", selector)
    later = {"reference": None, "temperature": None}
    return DikeOptions(**given_fields(DikeOptions, given) | model_settings(given) | later)


def _for_stack(options: DikeOptions, stack: ImageStack, given: Mapping[str, Any]) -> DikeOptions:
    options = attrs.evolve(options, temperature=given_celsius(given, stack.dates))
    DikeArcs.of(stack, options)  # refuses a model that the stack cannot bear
    return options


def _reading(given: Mapping[str, Any]) -> ImageReadOptions:
    settings = given_fields(ImageReadOptions, given) | {"needs_baselines": not given["no_height"]}
    if given["spacing"]:
        settings["spacing"] = _two(given["spacing"], float, "--spacing", "14,3.5")
    return ImageReadOptions(**settings)


def _two(text: str, kind: type, flag: str, example: str) -> tuple[Any, Any]:
    try:
        values = [kind(part) for part in text.lower().replace("x", ",").split(",")]
        first, second = values * 2 if len(values) == 1 else values
    except ValueError:
        raise InputError(
            f"{flag} takes a number for rows and one for columns, as in {example}, not {text!r}"
        ) from None
    return first, second


def _row_of(found: Scatterers, label: str | None) -> int | None:
    if label is None:
        return None
    labels = found["id"].astype(str)
    if label not in labels:
        some = ", ".join(labels[found["kind"] == "point"][:5]) or "none"
        raise InputError(
            f"--reference {label}: no scatterer has this id. Point scatterers are {some}; "
            "--export-scatterers lists all"
        )
    return found.row_of(int(label))
