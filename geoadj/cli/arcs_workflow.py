"""File to file, for ``geoadj arcs``."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import typer

from geoadj import insar
from geoadj.cli.arc_model import given_celsius, model_settings
from geoadj.cli.flags import assignments, given_fields, require_with
from geoadj.cli.progress import progress_line
from geoadj.cli.reporting import check_report, fill_report
from geoadj.cli.stopping import stopping_promptly
from geoadj.errors import InputError
from geoadj.insar import ArcOptions, PhaseStack
from geoadj.insar.arcs import Atmosphere, correct_orbit, filter_atmosphere
from geoadj.io import PhaseReadOptions, read_phase_stack
from geoadj.io.destination import whole_files
from geoadj.io.phases.point_output import check_tables, write_tables

_TITLES = {"points": "Result", "arcs": "Arcs", "arc_series": "Series of the arcs"}
_AS_GIVEN = ("network", "max_length", "neighbours", "min_share", "resolver", "detectors", "threads")


def run(source: Path, output: Path, given: Mapping[str, Any]) -> None:
    """Whatever can be refused is, before the long part."""
    tables = [output, given["export_arcs"], given["export_arc_series"]]
    paths = {table: path for table, path in zip(_TITLES, tables, strict=True) if path}
    inputs = [source, given["dates"], given["baselines"], given["temperature"]]
    options, report = _options(given), given["report"]
    control = assignments(given["control"], "--control", "a point and its velocity, as in P1=-2.5")
    if len(control) < 3 and (control or given["control_std"] is not None):
        raise InputError("an orbit surface needs --control for three or more points")
    check_tables(paths, inputs)
    check_report(given, inputs)
    with stopping_promptly(), progress_line() as show:
        show(f"Reading {source.name}")
        stack = read_phase_stack(source, _reading(given))
        check_tables(paths, inputs, stack)
        options = _for_stack(options, stack, given)
        _rows_of(stack, control, "--control")
        show("Linking, and estimating the noise (a first run compiles)")
        estimates = insar.estimate_points(
            stack, options, progress=lambda done: show("Arcs", done=done)
        )
        if control:
            show("Correcting the orbit")
            surface = "plane" if len(control) == 3 else "bilinear"
            estimates = correct_orbit(estimates, control, given["control_std"] or 0, surface)
        if given["filter_atmosphere"]:
            show("Filtering the atmosphere")
            estimates = filter_atmosphere(estimates)
        with whole_files([report] if report else []) as pages:
            if report:
                show("Drawing the report")
                fill_report(estimates, given, [source], pages[0])
            show("Writing")
            notes = write_tables(estimates, paths, inputs)
    written = [f"{_TITLES[table]}: {path}" for table, path in paths.items()]
    written += [f"Report: {report}"] if report else []
    typer.echo("\n".join([estimates.summary(), *notes, *written]))


def _options(given: Mapping[str, Any]) -> ArcOptions:
    model = model_settings(given)
    require_with(given, "neighbours", "network", "nearest")
    return ArcOptions(
        **{name: given[name] for name in _AS_GIVEN if given[name] is not None},
        **model,
        reconnect=not given["no_reconnect"],
        phase_sigma=given["phase_sigma"],
        atmosphere=_atmosphere(given["atmosphere_noise"]),
    )


def _atmosphere(text: str | None) -> Atmosphere | None:
    if text is None:
        return None
    try:
        sigma, length = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--atmosphere-noise takes radians and metres, as in 0.8,2000, not {text!r}"
        ) from None
    return Atmosphere(sigma, length)


def _reading(given: Mapping[str, Any]) -> PhaseReadOptions:
    settings = given_fields(PhaseReadOptions, given)
    return PhaseReadOptions(**settings, needs_baselines=not given["no_height"])


def _for_stack(options: ArcOptions, stack: PhaseStack, given: Mapping[str, Any]) -> ArcOptions:
    """With the settings that name the stack's points or dates."""
    celsius = given_celsius(given, stack.dates)
    rows = _rows_of(stack, dict.fromkeys(given["reference"] or ()), "--reference")
    return attrs.evolve(options, temperature=celsius, reference=rows or None)


def _rows_of(stack: PhaseStack, names: Iterable[str], flag: str) -> list[int]:
    """Ids are matched as text, so 007 is not 7."""
    rows, labels = [], stack.ids.astype(str) if names else np.array([])
    for name in names:
        found = np.flatnonzero(labels == name)
        if len(found) != 1:
            raise InputError(
                f"{flag} {name}: {len(found) or 'no'} points have this id; name one that a single "
                f"point has. The ids start with {', '.join(labels[:3])}"
            )
        rows.append(int(found[0]))
    return rows
