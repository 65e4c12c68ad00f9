"""Nested dictionaries of numbers, text and arrays as HDF5 groups, attributes and datasets.

Every dataset has a checksum. Text has a fixed width, since HDF5 checks no other kind.
"""

import zlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from geoadj.io.writers.writer import as_texts, kind_of

_NO_TEXT = "\x1a"  # stands for None, which differs from empty text
_CHUNK_BYTES = 1 << 17


def member(name: Any) -> str:
    """Any name, as one that a group can hold."""
    escaped = str(name).replace("%", "%25").replace("/", "%2F")
    return {"": "%", ".": "%2E"}.get(escaped, escaped)


def store_tree(group: Any, tree: Mapping[str, Any]) -> None:
    """None is left out."""
    for name, value in tree.items():
        if isinstance(value, Mapping):
            store_tree(group.require_group(member(name)), value)
        elif isinstance(value, np.ndarray | list | tuple):
            append(group, name, np.atleast_1d(value))
        elif value is not None:
            group.attrs[name] = value.item() if isinstance(value, np.generic) else value


def load_tree(group: Any, rows: slice = slice(None)) -> dict[str, Any]:
    tree = {name: v.item() if isinstance(v, np.generic) else v for name, v in group.attrs.items()}
    for name, item in group.items():
        tree[unquote(name)] = (load_array if hasattr(item, "dtype") else load_tree)(item, rows)
    return tree


def text_checksum(group: Any) -> int:
    """Of the text attributes below a group, which HDF5 keeps in a heap without a checksum."""
    texts: list[str] = []

    def collect(path: str, item: Any) -> None:
        texts.extend(f"{path}/{key}={v}" for key, v in item.attrs.items() if isinstance(v, str))

    group.visititems(collect)
    return zlib.crc32("\n".join(sorted(texts)).encode(errors="replace"))


def append(group: Any, name: Any, values: NDArray[Any]) -> Any:
    """Add rows to a dataset, which is made, or given a wider type, as the values need."""
    name, stored = member(name), _encoded(values)
    if name not in group:
        dataset = _created(group, name, stored.dtype, stored)
    else:
        dataset = group[name]
        if not np.can_cast(stored.dtype, dataset.dtype):
            dataset = _widened(group, name, stored)
    start = len(dataset)
    dataset.resize(start + len(stored), axis=0)
    _put(dataset, start, stored)
    if stored.dtype.kind == "S":
        _note_type(dataset, values.dtype)
    return dataset


def load_array(dataset: Any, rows: slice = slice(None)) -> NDArray[Any]:
    values = dataset[rows]
    if values.dtype.kind != "S":
        return values
    values, dtype = values.view(f"S{values.itemsize}"), np.dtype(dataset.attrs["numpy_type"])
    if dtype.kind in "SM":
        return values.astype(dtype)
    is_ascii = not values.size or values.view(np.uint8).max() < 128
    texts = values.astype(str) if is_ascii else np.strings.decode(values, "utf-8", "surrogatepass")
    converted = texts.astype(dtype)
    if dtype.kind == "O":
        converted[texts == _NO_TEXT] = None
    return converted


def _put(dataset: Any, start: int, values: NDArray[Any]) -> None:
    # Only a view takes on the mark by which h5py knows bytes to be UTF-8.
    typed = values.astype(dataset.dtype, copy=False).view(dataset.dtype)
    if len(values):
        dataset[start : start + len(values)] = typed


def _encoded(values: NDArray[Any]) -> NDArray[Any]:
    if kind_of(values) in ("number", "integer", "truth") or values.dtype.kind == "S":
        return values
    if values.dtype.kind not in "UM":
        values = np.array([_NO_TEXT if text is None else text for text in as_texts(values)], str)
    try:
        return values.astype("S")
    except UnicodeError:
        return np.strings.encode(values, "utf-8", "surrogatepass")


def _note_type(dataset: Any, dtype: np.dtype[Any]) -> None:
    earlier = dataset.attrs.get("numpy_type")
    dtype = dtype if earlier is None else np.result_type(earlier, dtype)
    if (text := "T" if dtype.kind == "T" else dtype.str) != earlier:
        dataset.attrs["numpy_type"] = text


def _created(group: Any, name: str, dtype: np.dtype[Any], sample: NDArray[Any]) -> Any:
    import h5py

    row = sample.shape[1:]
    rows = min(_CHUNK_BYTES // (dtype.itemsize * int(np.prod(row))), max(len(sample), 1024))
    # Measured values hardly compress, and trying would take most of the time of writing.
    dense = dtype.kind == "f" and len(sample) >= rows and np.isnan(sample[:rows]).mean() < 0.5
    return group.create_dataset(
        name,
        (0, *row),
        h5py.string_dtype("utf-8", dtype.itemsize) if dtype.kind == "S" else dtype,
        maxshape=(None, *row),
        chunks=(max(rows, 1), *row),
        compression=None if dense else 1,
        fletcher32=True,
    )


def _widened(group: Any, name: str, sample: NDArray[Any]) -> Any:
    narrow = group[name]
    dtype = np.result_type(narrow.dtype, sample.dtype)
    del group[name]  # its values last while it is open
    wide = _created(group, name, dtype, sample)
    wide.attrs.update(narrow.attrs)
    wide.resize(len(narrow), axis=0)
    step = 16 * wide.chunks[0]
    for start in range(0, len(narrow), step):
        _put(wide, start, narrow[start : start + step])
    return wide
