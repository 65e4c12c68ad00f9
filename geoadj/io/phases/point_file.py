"""Points and their series as HDF5, in the part of the result layout that holds no selection."""

from pathlib import Path

import attrs
import numpy as np

from geoadj._version import __version__
from geoadj.insar import TimeSeries
from geoadj.io.results.quiet_file import new_hdf5
from geoadj.io.results.result_file import POINTS_FORMAT, POINTS_VERSION
from geoadj.io.results.result_tree import append, store_tree, text_checksum
from geoadj.io.writers.writer import SIGN, Block, is_coded


def fill_point_file(path: Path, head: Block, series: TimeSeries, notes: tuple[str, ...]) -> None:
    roles = dict.fromkeys(series.coordinates, "coordinate") | {"id": "id"}
    roles |= dict.fromkeys(series.attributes, "attribute")
    stored = {name: getattr(series, name) for name in ("displacement", "dates", "input_order")}
    tree = {
        "format": POINTS_FORMAT,
        "format_version": POINTS_VERSION,
        "geoadj_version": __version__,
        "sign": SIGN,
        "column_names": list(map(str, head.columns)),
        "georeference": attrs.asdict(head.georeference),
        "series": stored | {"wavelength": series.wavelength, "notes": np.array(notes, str)},
    }
    with new_hdf5(path) as file:
        store_tree(file, tree)
        file["series/displacement"].attrs["unit"] = "mm"
        columns = file.create_group("columns")
        for name, column in head.columns.items():
            dataset = append(columns, name, column.values() if is_coded(column) else column)
            unit, description = head.meanings.get(name, ("", ""))
            about = {"name": str(name), "unit": unit, "description": description}
            store_tree(dataset, about | {"role": roles.get(name, "result")})
        file.attrs["text_checksum"] = text_checksum(file)
