"""File to file, for ``geoadj decompose``. ``given`` holds the flags that were given."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import typer

from geoadj import insar
from geoadj.cli.progress import progress_line
from geoadj.cli.stopping import stopping_promptly
from geoadj.errors import InputError
from geoadj.insar import DecompositionOptions, Track
from geoadj.insar.geometry import (
    ReferenceArea,
    connect_datum,
    correct_heights,
    find_stable_area,
    join_vertical,
    line_profile,
)
from geoadj.io import ReadOptions, read_line, read_series, read_surface
from geoadj.io.decomposition_output import check_formats, write_results
from geoadj.io.destination import whole_files
from geoadj.io.options import as_crs
from geoadj.io.products.egms import is_ortho

Given = Mapping[str, Any]

_NEEDS = {
    **dict.fromkeys(("width", "slope", "cant", "profile", "profile_figure"), ("line",)),
    **dict.fromkeys(("height_column", "height_tolerance"), ("surface",)),
    "alpha": ("profile", "profile_figure"),
    "max_gap": ("export_series",),
}
_EXCLUSIVE = [
    ("reference", "stable_area"),
    *(("join", name) for name in ("profile", "profile_figure", "export_series", "slope", "cant")),
]


def run(sources: Sequence[Path], output: Path, given: Given) -> None:
    """Whatever can be refused is, before the long part."""
    _check_combination(given)
    inputs, figure = (
        [*sources, given.get("line"), given.get("surface")],
        given.get("profile_figure"),
    )
    tables = [output, *(given[name] for name in ("export_series", "profile") if name in given)]
    is_raster = "cell" in given and not given.keys() & {"line", "join"}
    check_formats(tables, inputs, [output] * is_raster)
    if figure:
        from geoadj.report import drawing, plot_profile  # loads matplotlib

        drawing.check_figure_path(figure, inputs)
    options, notes = _options(given), list[str]()
    with (
        stopping_promptly(),
        progress_line() as show,
        whole_files([figure] if figure else []) as drawn,
    ):
        show("Reading the tracks")
        tracks = _read_tracks(sources, given, notes)
        show("Estimating velocities and noise (a first run compiles)")
        tracks = _connected(tracks, given, notes)
        results = (_joined if "join" in given else _decomposed)(tracks, options, given, notes)
        if figure:
            drawing.fill_figure(plot_profile(results["profile"]), figure, drawn[0])
        paths = {"output": output, **given}
        notes += write_results({paths[n]: r for n, r in results.items() if n in paths}, inputs)
    written = ", ".join(str(path) for path in (*tables, figure) if path)
    typer.echo("\n".join([*notes, f"Written: {written}"]))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_combination(given: Given) -> None:
    for name, needed in _NEEDS.items():
        if name in given and not given.keys() & needed:
            raise InputError(f"{_flag(name)} goes with {_flag(needed[0])}; add that, or omit it")
    for one, other in _EXCLUSIVE:
        if one in given and other in given:
            raise InputError(f"{_flag(one)} and {_flag(other)} do not go together; keep one")


def _among(given: Given, names: Any) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def _numbers(given: Given, name: str, count: int, takes: str) -> list[Any]:
    parts = given.get(name, "," * (count - 1)).split(",")
    try:
        numbers = [float(part) if part.strip() else None for part in parts]
    except ValueError:
        numbers = []
    if len(numbers) != count:
        raise InputError(f"{_flag(name)} takes {takes}, with commas between, not {given[name]!r}")
    return numbers


def _options(given: Given) -> DecompositionOptions:
    settings = _among(given, attrs.fields_dict(DecompositionOptions))
    if "line" in given:
        settings["line"] = attrs.evolve(
            read_line(given["line"]), **_among(given, ("slope", "cant"))
        )
    return DecompositionOptions(**settings)


def _readings(given: Given, count: int) -> list[ReadOptions]:
    """Inputs of different producers may each need their own system, unit and sign."""
    settings = [_among(given, attrs.fields_dict(ReadOptions)) for _ in range(count)]
    for name, text in _among(given, ("crs", "unit", "sign")).items():
        if "," in text and not set(text) & set("[{="):  # a system's definition has its own commas
            if len(parts := text.split(",")) != count:
                raise InputError(f"{_flag(name)} takes one value, or one an input, not {text!r}")
            for own, part in zip(settings, parts, strict=True):
                own[name] = part.strip() or None
    return [ReadOptions(**own, keep=given.get("height_column")) for own in settings]


def _read_tracks(sources: Sequence[Path], given: Given, notes: list[str]) -> list[Track]:
    height = given.get("height_column")
    readings = _readings(given, len(sources))
    takes = f"an angle for each of the {len(sources)} inputs"
    angles = (_numbers(given, name, len(sources), takes) for name in ("incidence", "heading"))
    surface = read_surface(given["surface"]) if "surface" in given else None
    crs, tracks = as_crs(given.get("metric_crs")), []
    for source, reading, incidence, heading in zip(sources, readings, *angles, strict=True):
        series, name = read_series(source, reading), str(source)
        if is_ortho(series.notes):
            raise InputError(f"{source} is an ortho tile, which is decomposed already; give bursts")
        track = Track.of(series, incidence=incidence, heading=heading, metric_crs=crs, name=name)
        notes += [f"{source.name}: {note}" for note in series.notes]
        if surface:
            heights = track.column(re.escape(height)) if height else None
            tolerance = given.get("height_tolerance", 1.0)
            found = correct_heights(track, surface, heights, tolerance=tolerance)
            shift = np.nanmedian(np.linalg.norm(found.track.positions - track.positions, axis=1))
            track = found.track
            notes.append(
                f"{source.name}: height offset {found.offset:+.2f} +/- {found.std:.2f} m, with "
                f"{found.matched:.0%} of the points on the surface. They were moved {shift:.1f} m "
                "sideways, which is right only if heights and surface share a height datum"
            )
        tracks.append(track)
    return tracks


def _connected(tracks: list[Track], given: Given, notes: list[str]) -> list[Track]:
    if "stable_area" in given:
        area = find_stable_area(tracks, given["stable_area"])
    elif "reference" in given:
        area = ReferenceArea(*_numbers(given, "reference", 3, "easting, northing and radius"))
    else:
        notes.append(
            "Reference: each track's own. Unless they agree, as in calibrated EGMS products, "
            "give --reference or --stable-area"
        )
        return tracks
    notes.append(f"Reference: the points {area}")
    return connect_datum(tracks, area)


def _decomposed(
    tracks: list[Track], options: DecompositionOptions, given: Given, notes: list[str]
) -> dict[str, Any]:
    result = insar.decompose(tracks, options)
    notes.append(result.summary())
    results: dict[str, Any] = {"output": result}
    if "export_series" in given:
        results["export_series"] = result.series(**_among(given, ["max_gap"]))
    if given.keys() & {"profile", "profile_figure"}:
        profile = results["profile"] = line_profile(result, **_among(given, ["alpha"]))
        notes.append(
            f"Differential motion between {profile['significant'].sum():,} of "
            f"{profile['tested'].sum():,} tested pairs of neighbours; "
            f"{(~profile['tested'][1:]).sum():,} more could not be tested"
        )
    return results


def _joined(
    tracks: list[Track], options: DecompositionOptions, given: Given, notes: list[str]
) -> dict[str, Any]:
    series = join_vertical(tracks, options)
    notes.append(
        f"{len(series.places):,} places, {len(series.dates)} dates from {series.dates[0]} to "
        f"{series.dates[-1]}. All motion is taken as vertical, and as steady across a gap"
    )
    return {"output": series}
