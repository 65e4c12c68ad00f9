"""Writes a plan, or a required span, as JSON or as a table."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from geoadj.errors import FileError
from geoadj.io.destination import Inputs, check_destination, whole_files, writing
from geoadj.io.source import FilePath
from geoadj.io.write import write_table

if TYPE_CHECKING:
    from geoadj.insar import Plan, RequiredSpan

_COLUMNS = {
    "quantity": "",
    "term": "",
    "date": "NaT",
    "size": np.nan,
    "chosen": "",
    "value": np.nan,
}


def check_plan_output(path: FilePath, inputs: Inputs = ()) -> None:
    if Path(path).suffix.lower() not in (".json", ".csv", ".parquet"):
        raise FileError(f"{path}: a plan is written as .json, .csv or .parquet")
    check_destination(path, inputs)


def write_plan(plan: "Plan | RequiredSpan", path: FilePath, inputs: Inputs = ()) -> None:
    """JSON has every field. A table has a row for each number of a plan, or one for a span."""
    check_plan_output(path, inputs)
    fields: dict[str, Any] = attrs.asdict(plan, recurse=False)
    if hasattr(plan, "years"):
        fields["years"] = plan.years
    if Path(path).suffix.lower() != ".json":
        write_table(
            _span_table(fields) if "years" in fields else _plan_table(plan), path, inputs=inputs
        )
        return
    text = json.dumps(_plain(fields), indent=1, allow_nan=False)
    with whole_files([path]) as (temporary,), writing(path):
        temporary.write_text(text + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return str(value)
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _span_table(fields: dict[str, Any]) -> dict[str, Any]:
    dates, event = fields["dates"], np.datetime64(fields["event_date"] or "NaT", "D")
    row = fields | {"dates": len(dates), "event_date": event, "notes": ". ".join(fields["notes"])}
    return {name: [value] for name, value in (row | {"last_date": dates[-1]}).items()}


def _plan_table(plan: Any) -> dict[str, Any]:
    rows = list(_plan_rows(plan))
    table: dict[str, Any] = {
        n: [row.get(n, blank) for row in rows] for n, blank in _COLUMNS.items()
    }
    return table | {"date": np.array(table["date"], dtype=plan.dates.dtype)}


def _plan_rows(plan: "Plan") -> Iterator[dict[str, Any]]:
    for quantity in ("velocity_std", "false_alarms"):
        yield {"quantity": quantity, "term": "linear", "value": getattr(plan, quantity)}
    for name, term in plan.terms.items():
        for quantity, value in attrs.asdict(term).items():
            yield {"quantity": quantity, "term": name, "value": value}
    for name, event in plan.reliability.items():
        for quantity in () if event.dates is None else ("mdv", "velocity_bias", "bias_to_noise"):
            for date, value in zip(np.asarray(event.dates), getattr(event, quantity), strict=True):
                yield {"quantity": quantity, "term": name, "date": date, "value": value}
    for row in plan.confusion:
        case = {"quantity": "share", "term": row.term, "size": row.size}
        yield from (case | {"chosen": model, "value": s} for model, s in row.shares.items())
