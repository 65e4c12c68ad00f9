"""``geoadj plan``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geoadj.cli import flags
from geoadj.cli.reading import READING
from geoadj.errors import InputError


def _flag(name: str, kind: Any, metavar: str | None, text: str, panel: str) -> dict[str, Any]:
    spelled = f"--{name.replace('_', '-')}"
    return {name: Annotated[kind, flags.option(spelled, metavar, text, panel)]}


_DATES = {
    **_flag("dates", str | None, "A,B,...", "The dates themselves, as YYYY-MM-DD.", "Dates"),
    **_flag("interval", float | None, "DAYS", "The repeat interval.", "Dates"),
    **_flag("span", float | None, "YEARS", "How long is observed.", "Dates"),
    **_flag("start", str | None, "DATE", "The first date; 2030-01-01 by default.", "Dates"),
}
_NOISE = {
    **_flag("sigma", float | None, "MM", "The noise of one observation.", "Noise"),
    **_flag("correlated_share", float | None, "P", "The correlated part of its variance.", "Noise"),
    **_flag("correlation_days", float | None, "DAYS", "That part's correlation time.", "Noise"),
    **_flag("noise", Path | None, "RESULT.h5", "The typical noise of an earlier result.", "Noise"),
    **_flag("estimated", bool, None, "select will estimate it: default if correlated.", "Noise"),
    **_flag("tails", str | None, "KIND", "heavy or gaussian; by default as in --noise.", "Noise"),
    **_flag("known", bool, None, "select will be told it: default if white.", "Noise"),
}
_QUESTIONS = {
    **_flag("detect", str | None, "TERM=SIZE", "Find the span that detects this.", "Questions"),
    **_flag(
        "velocity_std", float | None, "MM/YR", "Find the span for this precision.", "Questions"
    ),
    **_flag("velocity", float | None, "MM/YR", "Simulated points' steady rate.", "Questions"),
    **_flag("multiple", float | None, "X", "Confusion at X times the MDV; 2.", "Questions"),
    **_flag("size", list[str] | None, "TERM=SIZE", "Or at this size; repeatable.", "Questions"),
}
_SELECTION = {
    **_flag("rule", str | None, "NAME", "As for select.", "Library"),
    **_flag("terms", str | None, "A,B", "As for select.", "Library"),
    **_flag("max_events", int | None, "N", "As for select.", "Library"),
    **_flag("search", str | None, "HOW", "As for select.", "Library"),
    **_flag("climate", str | None, "K,K", "Temperature's annual amplitude and scatter.", "Library"),
    **{name: flags.ANALYSIS[name] for name in ("alpha", "power", "temperature", "no_offset")},
    "threads": flags.Threads,
}


@flags.with_flags(_DATES, _NOISE, _QUESTIONS, _SELECTION, READING)
def plan(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[DATES]", help="A file with a date a line, a product or a result."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help=".json, .csv or .parquet.")
    ] = None,
    report: flags.Report = None,
    **shared: Any,
) -> None:
    """Give precision and detectable sizes before any data, or the span that a goal takes."""
    from geoadj.cli.reporting import check_report
    from geoadj.io import ReadOptions, read_dates
    from geoadj.io.plan_file import check_plan_output, write_plan

    reading = ReadOptions(**{name: shared.pop(name) for name in READING})
    given = {
        name: value for name, value in shared.items() if value is not None and value is not False
    }
    inputs = source, given.get("noise"), given.get("temperature")
    if output:
        check_plan_output(output, inputs)
    check_report({"report": report}, inputs)
    if source and "dates" in given:
        raise InputError("both a file and --dates are given; leave one out")
    if "dates" in given:
        given["dates"] = given["dates"].replace(",", " ").split()
    if source:
        given["dates"] = read_dates(source, reading)
    result = _answer(_as_settings(given), reading)
    typer.echo(result)
    if output:
        write_plan(result, output, inputs)
        typer.echo(f"\nPlan: {output}")
    if report:
        from geoadj.report import write_report

        write_report(result, report, inputs=inputs)
        typer.echo(f"Report: {report}")


def _as_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Flags as the keywords of the Python form."""
    if given.pop("known", False):
        if "estimated" in given:
            raise InputError("the noise is either --known or --estimated; leave one out")
        given["estimated"] = False
    given["offset"] = not given.pop("no_offset", False)
    if "climate" in given:
        given["climate"] = [_number(text, "--climate") for text in given["climate"].split(",")]
    if "noise" in given:
        from geoadj.insar.kinematics.planning.assumed_noise import typical_sigma
        from geoadj.io import read_result_blocks

        path = given["noise"]
        given["noise"] = next(read_result_blocks(path))
        if "sigma" not in given:  # a first block may be unlike the scene, or have no result
            given["sigma"] = typical_sigma(read_result_blocks(path))
    return given


def _answer(settings: dict[str, Any], reading: Any) -> Any:
    from geoadj.insar import plan_observations, required_span
    from geoadj.insar.kinematics.planning.calendar import planned_dates
    from geoadj.io import read_temperature

    questions = [name for name in ("detect", "velocity_std") if name in settings]
    if questions:
        flag = f"--{questions[0].replace('_', '-')}"
        for name in sorted(settings.keys() & {"span", "multiple", "size", *questions[1:]}):
            raise InputError(f"{flag} asks for a span, so leave --{name.replace('_', '-')} out")
        aim = settings.pop(questions[0])
        term, size = _sized_term(aim, flag) if flag == "--detect" else ("velocity", aim)
        return required_span(term, size, history=settings.pop("dates", None), **settings)
    sizes = dict(_sized_term(text, "--size") for text in settings.pop("size", ()))
    if "temperature" in settings:
        dates = planned_dates(*map(settings.get, ("dates", "interval", "span", "start")))
        settings["temperature"] = read_temperature(settings["temperature"], dates, reading)
    return plan_observations(sizes=sizes, **settings)


def _sized_term(text: str, flag: str) -> tuple[str, float]:
    term, equals, size = text.partition("=")
    if not equals:
        raise InputError(f"{flag} takes a term and its size, such as breakpoint=2, not {text!r}")
    return term.strip().lower(), _number(size, flag)


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a plain number where it has {text!r}") from None
