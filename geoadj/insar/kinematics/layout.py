"""A library on given dates, laid out as the kernels read it and write their results."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.library import Library, added_parameters, dimension
from geoadj.insar.kinematics.model import KinematicModel, Part
from geoadj.insar.kinematics.shapes import STENCIL, Interval
from geoadj.insar.kinematics.timeline import Floats, Timeline

MAX_EPOCHS = 20_000


@attrs.frozen(eq=False)
class Layout:
    """``drops_origin`` says that every series is zero at the origin, which is no observation.

    ``rows`` gives the first row of each term, event and ``mdv_`` among the kernels' numbers,
    ``date_rows`` that of each event among their codes. ``job`` and ``fits`` are templates.
    """

    library: Library
    timeline: Timeline
    drops_origin: bool
    parts: tuple[Part, ...]
    grids: tuple[TermGrid, ...]
    rows: Mapping[str, int]
    date_rows: Mapping[str, int]
    number_rows: int
    membership: NDArray[np.int64]  # (models, parts): how often a model has a part
    job: NDArray[Any]
    fits: NDArray[Any]

    @classmethod
    def of(cls, library: Library, timeline: Timeline, drops_origin: bool = False) -> "Layout":
        terms = (Offset(), *library.terms) if library.offset else library.terms
        grids = sorted(
            (TermGrid.of(term, timeline) for term in terms), key=lambda g: bool(g.shapes)
        )
        _check_limits(grids, timeline)
        labels = [e.name + n for e in library.events for n in ("", "2")[: library.max_events]]
        detectable = [g.term.name for g in grids[library.steady_size :] if not g.shapes]
        heights = {
            "": len(state.NUMBERS),
            **{g.term.name: g.size * (g.size + 3) // 2 for g in grids},
            **dict.fromkeys(labels, 2),
            **{f"mdv_{name}": 1 for name in detectable + [e.name for e in library.events]},
        }
        parts = library.parts
        named = [model.part_names for model in library.models]
        layout = cls(
            library,
            timeline,
            drops_origin,
            parts,
            tuple(grids),
            rows=dict(
                zip(heights, itertools.accumulate(heights.values(), initial=0), strict=False)
            ),
            date_rows={label: state.CODE_ROWS + 3 * place for place, label in enumerate(labels)},
            number_rows=sum(heights.values()),
            membership=np.array([[names.count(part.name) for part in parts] for names in named]),
            job=np.zeros(1, state.JOB),
            fits=np.zeros(len(library.models), state.MODEL_FIT),
        )
        layout._describe_terms(layout.job[0])
        layout._describe_events(layout.job[0])
        layout._describe_models(layout.job[0])
        return layout

    @property
    def padded(self) -> int:
        return -(-self.timeline.epochs // state.LANES) * state.LANES

    @property
    def reference(self) -> int:
        """The epoch that is no observation, or −1."""
        return self.timeline.origin if self.drops_origin else -1

    @property
    def observations(self) -> int:
        """The number of observations of a point without gaps."""
        return self.timeline.epochs - self.drops_origin

    @cached_property
    def added(self) -> NDArray[np.int64]:
        """For each model, how many more parameters it has than steady state."""
        return self.membership @ np.array(
            [added_parameters(part, self.timeline) for part in self.parts]
        )

    @cached_property
    def dimensions(self) -> NDArray[np.int64]:
        """For each model, the q of its test against steady state."""
        return self.membership @ np.array([dimension(part, self.timeline) for part in self.parts])

    @property
    def detectable(self) -> tuple[Part, ...]:
        """The terms and events that have an MDV: all but the non-linear ones."""
        return tuple(part for part in self.parts if f"mdv_{part.name}" in self.rows)

    def hypotheses(self, observations: Any) -> Any:
        """How many alternatives to steady state there are, counting every date of an event."""
        names = [event.name for event in self.library.events]
        has_outlier, has_jump = "outlier" in names, "outlier" in names or "step" in names
        repeats = {"outlier": 0, "step": 1 + 2 * has_outlier, "breakpoint": 2 + 2 * has_jump}
        support = np.minimum(self.library.rate_support, observations // 5)
        repeats["breakpoint"] = np.maximum(repeats["breakpoint"], 2 * support)
        dates = (
            sum(np.maximum(observations - repeats[name], 0) for name in names) + 0 * observations
        )
        per_base = 1 + dates + (self.library.max_events == 2) * dates * (dates - 1) // 2
        return self.job[0]["bases"] * per_base - 1

    def padded_rows(self, rows: Any, extra: int = 0) -> Floats:
        """Rows over the epochs, padded with zeros, and followed by ``extra`` empty rows."""
        rows = np.atleast_2d(rows)
        return np.pad(rows, ((0, extra), (0, self.padded - rows.shape[1]))).astype(np.float64)

    @cached_property
    def atoms(self) -> Floats:
        atoms = np.vstack([grid.atoms for grid in self.grids])
        return atoms - atoms[:, [self.timeline.origin]] if self.drops_origin else atoms

    def _describe_terms(self, job: Any) -> None:
        job["epochs"], job["padded"] = self.timeline.epochs, self.padded
        job["offset"], job["steady_size"] = self.library.offset, self.library.steady_size
        job["reference"] = self.reference
        job["terms"] = len(self.grids)
        job["linear_terms"] = sum(not grid.shapes for grid in self.grids)
        job["shape_nodes"] = 1
        shape_index = 0
        for term, grid in enumerate(self.grids):
            fields = {
                "atom": job["own_atom"],
                "width": grid.width,
                "nodes": grid.nodes,
                "shape": shape_index,
                "shapes": len(grid.shapes),
                "moves": grid.term.in_velocity,
                "row": self.rows[grid.term.name],
                "mdv_row": self.rows.get(f"mdv_{grid.term.name}", -1),
            }
            for name, value in fields.items():
                job[f"term_{name}"][term] = value
            job["own_atom"] += len(grid.atoms)
            for own, shape in enumerate(grid.shapes, start=1):
                job["shape_nodes"][shape_index] = shape.nodes
                job["shape_stride"][shape_index] = math.prod(s.nodes for s in grid.shapes[own:])
                job["shape_refined"][shape_index] = isinstance(shape, Interval)
                shape_index += 1

    def _describe_events(self, job: Any) -> None:
        events = self.library.events
        job["families"], job["max_events"] = len(events), self.library.max_events
        job["rate_support"] = self.library.rate_support
        job["kind_of"] = sorted(range(len(EVENTS)), key=lambda kind: EVENTS[kind] not in events)
        job["family_of"] = np.argsort(job["kind_of"])
        for family, event in enumerate(events):
            job["event_mdv_row"][family] = self.rows[f"mdv_{event.name}"]
            for place, label in enumerate((event.name, f"{event.name}2")):
                job["event_row"][family, place] = self.rows.get(label, -1)
                job["event_code_row"][family, place] = self.date_rows.get(label, -1)

    def _describe_models(self, job: Any) -> None:
        bit_of = {grid.term.name: 1 << term for term, grid in enumerate(self.grids)}
        family_of = {event.name: family for family, event in enumerate(self.library.events)}
        bases: dict[int, int] = {}
        job["model_of"] = -1
        for index, model in enumerate(self.library.models):
            bits = sum(bit_of[term.name] for term in model.terms) + self.library.offset
            base = bases.setdefault(bits, len(bases))
            job["base_terms"][base] = bits
            self.fits[index]["base_number"], self.fits[index]["events"] = base, len(model.events)
            for one, two in _family_pairs(model, family_of):
                job["model_of"][base, one, two] = index
        self.fits["dimension"] = self.dimensions
        job["bases"] = len(bases)
        job["slot_rows"] = job["own_atom"] + 2 + state.CACHED_EVENTS + 2 * len(bases)


def _family_pairs(model: KinematicModel, family_of: Mapping[str, int]) -> Iterator[Any]:
    families = [family_of[event.name] + 1 for event in model.events]
    return itertools.permutations([*families, 0, 0][:2])


def _check_limits(grids: list[TermGrid], timeline: Timeline) -> None:
    blends = [g.width * STENCIL ** sum(isinstance(s, Interval) for s in g.shapes) for g in grids]
    limits = {
        "dates": (timeline.epochs, MAX_EPOCHS),
        "terms": (len(grids), state.MAX_TERMS),
        "parameters": (sum(grid.size for grid in grids), state.MAX_COLUMNS - 4),
        "non-linear parameters": (sum(len(grid.shapes) for grid in grids), state.MAX_SHAPES),
        "interpolation nodes in one term": (max(blends), state.MAX_BLEND),
    }
    for what, (count, limit) in limits.items():
        if count > limit:
            raise InputError(f"there are {count} {what}, and {limit} is the limit; use fewer")
