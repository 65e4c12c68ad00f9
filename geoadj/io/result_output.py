"""Hands any result to the writer of its kind."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from geoadj.errors import InputError
from geoadj.io.destination import Inputs, whole_files, writing
from geoadj.io.source import FilePath

Notes = tuple[str, ...]


def write_result(result: Any, path: FilePath, *, inputs: Inputs = ()) -> Notes:
    """Write a result in the format that the extension names. Returns notes on what that loses.

    ``result`` is what any of geoadj's analyses gives, or the blocks of a selection or an update,
    which are written as they come. The file appears whole or not at all, and a ``path`` that is one
    of ``inputs`` is refused.
    """
    inputs = list(inputs) if isinstance(inputs, Iterator) else inputs
    # By name, so that a survey's result is written without numba, and so on.
    for kind in type(result).__mro__:
        if kind.__module__.startswith("geoadj.") and kind.__name__ in _WRITERS:
            return _WRITERS[kind.__name__](result, path, inputs)
    if not isinstance(result, Iterable) or isinstance(result, str | dict):
        raise InputError(
            f"give a result and then the path, not {type(result).__name__}; see also write_series "
            "and write_table"
        )
    return _selections(result, path, inputs)


def _selections(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.write import write_blocks
    from geoadj.io.writers.output_tables import result_block

    blocks = result if isinstance(result, Iterable) else [result]
    return write_blocks(map(result_block, blocks), path, inputs)


def _points(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.phases.point_output import write_tables

    return write_tables(result, {"points": path}, inputs)


def _inversion(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.phases.point_file import fill_point_file
    from geoadj.io.phases.point_tables import ResultTable
    from geoadj.io.phases.stack_files import HDF5_SUFFIXES
    from geoadj.io.write import check_output, write_blocks
    from geoadj.io.writers.writer import Block

    table = ResultTable(Block(result.table, result.georeference), result.series)
    if Path(path).suffix.lower() not in HDF5_SUFFIXES:
        return write_blocks([table.block()], path, inputs)
    check_output(path, inputs)
    with whole_files([path]) as (temporary,), writing(path):
        fill_point_file(temporary, table.head, result.series, result.notes)
    return ()


def _components(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.decomposition_output import write_results

    return write_results({path: result}, inputs)


def _scatterers(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.scatterer_output import check_scatterer_table, scatterer_block
    from geoadj.io.write import write_blocks

    check_scatterer_table(path, inputs)
    return write_blocks([scatterer_block(result)], path, inputs)


def _plan(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.plan_file import write_plan

    write_plan(result, path, inputs)
    return ()


def _survey(result: Any, path: FilePath, inputs: Inputs) -> Notes:
    from geoadj.io.networks.adjustment_json import check_json_path, fill_json
    from geoadj.survey import Congruence

    check_json_path(path, inputs)
    parts = (result.second, result) if isinstance(result, Congruence) else (result, None)
    with whole_files([path]) as (temporary,), writing(path):
        fill_json(temporary, *parts)
    return ()


_WRITERS: dict[str, Callable[[Any, FilePath, Inputs], Notes]] = {
    **dict.fromkeys(("Selection", "Monitoring"), _selections),
    "PointEstimates": _points,
    "Inversion": _inversion,
    **dict.fromkeys(("Decomposition", "ComponentSeries", "Profile"), _components),
    **dict.fromkeys(("Scatterers", "DikeEstimates", "LocalGradients"), _scatterers),
    **dict.fromkeys(("Plan", "RequiredSpan"), _plan),
    **dict.fromkeys(("SurveyAdjustment", "Congruence"), _survey),
}
