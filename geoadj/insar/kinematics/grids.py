"""A term's columns at every node of the grid of its non-linear parameters."""

import math

import attrs
import numpy as np

from geoadj.adjustment.arrays import distinct_names
from geoadj.errors import InputError
from geoadj.insar.kinematics.shapes import STENCIL, Interval, ShapeParameter, is_shape_list
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Floats, Timeline

MAX_GRID_COLUMNS = 1200

INTERPOLATION_ERROR = 5e-5
"""The largest error of a column between nodes, as a share of its norm."""

# A six-point polynomial is off by at most this share of the sixth difference.
_ERROR_PER_DIFFERENCE = 0.024


@attrs.frozen(eq=False)
class TermGrid:
    """``atoms`` and ``rates`` are ``(columns · nodes, epochs)``; a linear term has one node."""

    term: Term
    shapes: tuple[ShapeParameter, ...]
    atoms: Floats
    rates: Floats

    @classmethod
    def of(cls, term: Term, timeline: Timeline) -> "TermGrid":
        """Tabulate a term, on a grid fine enough to interpolate it."""
        shapes = _checked_shapes(term, timeline)
        while True:
            _check_size(term, shapes)
            values = np.meshgrid(*(s.value(np.arange(s.nodes)) for s in shapes), indexing="ij")
            design = term.design(timeline, *values)
            finer = [_fine_enough(shape, design, axis) for axis, shape in enumerate(shapes)]
            if finer == shapes:
                break
            shapes = finer
        rates = term.rate_design(timeline, *values) if term.in_velocity else np.zeros_like(design)
        return cls(term, tuple(shapes), _as_rows(design), _as_rows(rates))

    @property
    def width(self) -> int:
        return len(self.term.parameters)

    @property
    def nodes(self) -> int:
        return len(self.atoms) // self.width

    @property
    def size(self) -> int:
        """The number of parameters, linear or not."""
        return self.width + len(self.shapes)


def _checked_shapes(term: Term, timeline: Timeline) -> list[ShapeParameter]:
    shapes = term.shape_parameters(timeline)
    if not is_shape_list(shapes):
        raise InputError(
            f"shape_parameters of the term {term.name!r} must give a list of Interval and Choice "
            f"objects, not {shapes!r}"
        )
    if not isinstance(term.parameters, list | tuple) or not term.parameters:
        raise InputError(
            f"parameters of the term {term.name!r} must be a tuple with a name for each column, "
            f"not {term.parameters!r}"
        )
    distinct_names([*term.parameters, *(shape.name for shape in shapes)], f"{term.name} parameter")
    return list(shapes)


def _as_rows(design: Floats) -> Floats:
    return np.moveaxis(design, -1, 0).reshape(-1, design.shape[-2])


def _check_size(term: Term, shapes: list[ShapeParameter]) -> None:
    if len(term.parameters) * math.prod(shape.nodes for shape in shapes) > MAX_GRID_COLUMNS:
        grid = ", ".join(f"{shape.nodes} values of {shape.name}" for shape in shapes)
        raise InputError(
            f"the term {term.name!r} needs more than {MAX_GRID_COLUMNS} columns on its grid "
            f"({grid}). Narrow the bounds, use a logarithmic Interval for a time constant, or a "
            "Choice for a parameter in which the term is not smooth"
        )


def _fine_enough(shape: ShapeParameter, design: Floats, axis: int) -> ShapeParameter:
    """The same parameter, with more nodes if its interpolation needs them."""
    if not isinstance(shape, Interval):
        return shape
    if shape.nodes == STENCIL:
        return attrs.evolve(shape, nodes=STENCIL + 2)
    roughness = np.linalg.norm(np.diff(design, STENCIL, axis=axis), axis=(-2, -1))
    norms = np.moveaxis(np.linalg.norm(design, axis=(-2, -1)), axis, -1)
    local = np.lib.stride_tricks.sliding_window_view(norms, STENCIL + 1, axis=-1).max(axis=-1)
    allowed = INTERPOLATION_ERROR * np.moveaxis(local, -1, axis) + np.finfo(float).tiny
    excess = (_ERROR_PER_DIFFERENCE * roughness / allowed).max()
    if excess <= 1:
        return shape
    growth = np.clip(excess ** (1 / STENCIL), 1.1, 2.0)
    return attrs.evolve(shape, nodes=math.ceil(shape.nodes * growth))
