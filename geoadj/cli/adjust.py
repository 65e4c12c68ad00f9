"""``geoadj adjust``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING
from geoadj.errors import InputError

if TYPE_CHECKING:
    from geoadj.survey import SurveyAdjustment

_PANELS: dict[str, dict[str, tuple[Any, str | None, str]]] = {
    "Datum": {
        "fix": (list[str] | None, "ID=HEIGHT", "Hold a height, in m; may be repeated."),
        "free": (bool, None, "Release the fixed points; all points carry the datum."),
        "datum": (str | None, "A,B", "As --free, but only these points carry it."),
    },
    "Precision": {
        "sigma_km": (float | None, "MM", "For a CSV with lengths: the precision over 1 km."),
        "sigma_act": (str | None, "apriori|aposteriori", "How results are scaled; as the file."),
        "confidence": (
            float | None,
            "P",
            "Of ellipses, overall and congruence tests; as the file.",
        ),
        "variance_components": (bool, None, "Estimate each group's variance, and weight with it."),
    },
    "Blunders": {
        "alpha": (float | None, "P", "False-alarm rate of each observation: 0.001."),
        "power": (float | None, "P", "Chance of detecting an MDB: 0.8."),
        "unknown_variance": (bool, None, "Test against the others' scatter, with Student's t."),
        "remove_blunders": (int | None, "N", "Take out the worst and adjust again, up to N times."),
        "robust": (str | None, "huber|l1", "Estimate robustly, not by least squares."),
    },
    "Two epochs": {
        "compare": (Path | None, "EARLIER", "Test which points moved since this network."),
        "reference": (str | None, "A,B", "The points presumed stable; all by default."),
    },
}
_FLAGS = flags.in_panels(_PANELS)
_READING = {name: READING[name] for name in ("encoding", "separator", "decimal")}


@flags.with_flags(_FLAGS, {"report": flags.Report, "title": flags.Title}, _READING)
def adjust(
    source: Annotated[
        Path,
        typer.Argument(metavar="NETWORK", help="gama-local XML, or a CSV of height differences."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help="The result: .json.")
    ] = None,
    **given: Any,
) -> None:
    """Adjust a survey network, test its observations, and compare it with an earlier epoch."""
    from geoadj.cli.reporting import check_report, fill_report
    from geoadj.io.destination import whole_files, writing
    from geoadj.io.networks.adjustment_json import check_json_path, fill_json
    from geoadj.survey import compare_epochs

    report, earlier = given["report"], given["compare"]
    flags.require_with(given, "reference", "compare")
    if output:
        check_json_path(output, [source, earlier])
    check_report(given, [source, earlier])
    result, comparison = _adjusted(source, given), None
    if earlier:
        comparison = compare_epochs(_adjusted(earlier, given), result, _ids(given["reference"]))
    with whole_files([path for path in (output, report) if path]) as temporaries:
        if output:
            with writing(output):
                fill_json(temporaries[0], result, comparison)
        if report:
            fill_report(comparison or result, given, [source, earlier], temporaries[-1])
    written = [f"{what}: {path}" for what, path in [("Result", output), ("Report", report)] if path]
    typer.echo("\n\n".join(str(part) for part in (result, comparison, "\n".join(written)) if part))


def _adjusted(path: Path, given: dict[str, Any]) -> "SurveyAdjustment":
    import attrs

    from geoadj.errors import ConvergenceError
    from geoadj.io import ReadOptions, read_network
    from geoadj.survey import SurveyOptions, adjust_network

    names = ("alpha", "power", "remove_blunders", "variance_components", "robust")
    settings = {name: given[name] for name in names if given[name] is not None}
    settings["known_variance"] = not given["unknown_variance"]
    SurveyOptions(**settings)  # a wrong flag is refused before a long read
    reading = ReadOptions(**{name: given[name] for name in _READING})
    heights = flags.assignments(given["fix"], "--fix", "a point and its height, as in BM1=12.345")
    network = read_network(path, reading, fixed=heights, sigma_km=given["sigma_km"])
    if given["free"] or given["datum"] is not None:
        network = network.freed(_ids(given["datum"]))
    if given["confidence"] is not None:
        network = attrs.evolve(network, confidence=given["confidence"])
    if (scale := given["sigma_act"]) is not None:
        if scale not in ("apriori", "aposteriori"):
            raise InputError(f"--sigma-act must be apriori or aposteriori, not {scale!r}")
        network = attrs.evolve(network, aposteriori=scale == "aposteriori")
    try:
        return adjust_network(network, **settings)
    except (InputError, ConvergenceError) as error:
        raise InputError(f"{path}: {error}") from None


def _ids(listed: str | None) -> list[str] | None:
    return None if listed is None else [name.strip() for name in listed.split(",") if name.strip()]
