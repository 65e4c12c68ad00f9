"""Files in and out: the only part of geoadj that knows their layouts, units and signs."""

from geoadj.io.date_list import read_dates
from geoadj.io.decomposition_output import write_decomposition
from geoadj.io.description import Description, FileStream
from geoadj.io.geometry_files import read_line, read_surface
from geoadj.io.images.options import ImageOptions
from geoadj.io.images.sources import image_stack_files
from geoadj.io.images.stack_files import read_image_stack, write_image_stack
from geoadj.io.inspection import inspect_series
from geoadj.io.interferograms.options import InterferogramOptions
from geoadj.io.interferograms.read import open_interferograms, read_interferograms
from geoadj.io.networks.adjustment_json import write_adjustment
from geoadj.io.networks.read import read_network
from geoadj.io.options import ReadOptions
from geoadj.io.phases.options import StackOptions
from geoadj.io.phases.point_output import write_arcs, write_points
from geoadj.io.phases.stack_files import read_phase_stack, write_phase_stack
from geoadj.io.plan_file import write_plan
from geoadj.io.read import open_series, read_series
from geoadj.io.results.result_file import (
    read_result,
    read_result_blocks,
    read_selection,
    read_selection_blocks,
)
from geoadj.io.scatterer_output import write_scatterers
from geoadj.io.temperature import read_temperature
from geoadj.io.write import check_output, write_selection, write_series, write_table

__all__ = [
    "Description",
    "FileStream",
    "ImageOptions",
    "InterferogramOptions",
    "ReadOptions",
    "StackOptions",
    "check_output",
    "image_stack_files",
    "inspect_series",
    "open_interferograms",
    "open_series",
    "read_dates",
    "read_image_stack",
    "read_interferograms",
    "read_line",
    "read_network",
    "read_phase_stack",
    "read_result",
    "read_result_blocks",
    "read_selection",
    "read_selection_blocks",
    "read_series",
    "read_surface",
    "read_temperature",
    "write_adjustment",
    "write_arcs",
    "write_decomposition",
    "write_image_stack",
    "write_phase_stack",
    "write_plan",
    "write_points",
    "write_scatterers",
    "write_selection",
    "write_series",
    "write_table",
]
