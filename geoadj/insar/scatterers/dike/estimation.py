"""The velocity and height of every window, through an arc to its nearest point scatterer."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import spatial

from geoadj.adjustment.arrays import Array, listing, read_only
from geoadj.errors import InputError
from geoadj.insar.arcs.points import parameter_columns
from geoadj.insar.scatterers.dike.anchors import Anchors
from geoadj.insar.scatterers.dike.arc import DikeArcs, Observed
from geoadj.insar.scatterers.dike.options import DikeOptions
from geoadj.insar.scatterers.dike.result import MEANING_OF_STATUS, DikeEstimates
from geoadj.insar.scatterers.dike.selectors import coherent_pairs
from geoadj.insar.scatterers.placing import placed, plane_coordinates
from geoadj.insar.scatterers.result import Scatterers
from geoadj.insar.scatterers.stack import Mask
from geoadj.insar.scatterers.windows import Multilooking, Windows, significant_coherence
from geoadj.insar.table import Coded, Column
from geoadj.settings import with_settings

Rows = dict[str, NDArray[Any]]


def estimate_dike(
    scatterers: Scatterers,
    options: DikeOptions | None = None,
    *,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> DikeEstimates:
    """Fit each window's coherent interferograms against its nearest point scatterer.

    Unlike phase linking, this works where coherence comes and goes, as on grass. The windows are
    those of `find_scatterers`, and ``settings`` are the fields of :class:`DikeOptions`.
    """
    if not isinstance(scatterers, Scatterers):
        raise InputError("give the result of find_scatterers, and settings by name")
    options, multilooking = with_settings(DikeOptions, options, settings), scatterers.multilooking
    arcs = DikeArcs.of(multilooking.stack, options)
    anchors = Anchors.of(scatterers, options)
    fitter = _Fitter(multilooking, options, arcs, anchors, spatial.KDTree(anchors.coordinates))
    batches = multilooking.each(fitter.rows, progress)
    found = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    order = np.argsort(found["id"])
    table = fitter.table({name: column[order] for name, column in found.items()})
    notes = (*anchors.notes, *_notes(fitter))
    return DikeEstimates(table, anchors.table, anchors.reference, scatterers, options, notes)


def passes_published_screening(rmse: Any, pairs: Any, length: Any) -> Mask:
    return (rmse <= 1.25) & (pairs > 60) & (length >= 6)


@attrs.frozen(eq=False)
class _Fitter:
    multilooking: Multilooking
    options: DikeOptions
    arcs: DikeArcs
    anchors: Anchors
    tree: spatial.KDTree

    def rows(self, windows: Windows) -> Rows:
        stack, options, alpha = self.multilooking.stack, self.options, self.alpha
        count, n = len(windows.pixels), len(self.arcs.ranges)
        nearest: Any = self.tree.query(plane_coordinates(stack, windows.pixels + windows.shifts))
        length, anchor = nearest
        rows = placed(stack, windows.pixels, windows.shifts)
        rows |= {"anchor": anchor, "length": length, "looks": windows.looks}
        rows |= {"enough": windows.enough, "pairs": np.zeros(count, int)}
        rows |= {name: np.full(count, np.nan) for name in ("rmse", "p_value", "rival_odds")}
        rows["parameters"] = np.full((count, n), np.nan)
        rows["covariance"] = np.full((count, n, n), np.nan)
        # One pair of noise with a long span would decide the velocity, and make it look precise.
        floors = significant_coherence(windows.looks, len(stack.dates), alpha)
        limits: Any = {
            "bandwidth": int(options.bandwidth),
            "mean_coherence": options.mean_coherence,
        }
        for row, coherence in zip(np.flatnonzero(windows.enough), windows.coherence, strict=True):
            if length[row] > options.max_length:
                continue
            floor = max(options.min_coherence, floors[row])
            chosen = coherent_pairs(coherence, options.selector, floor, **limits)
            point = self.anchors.phase[anchor[row]], self.anchors.variances[anchor[row]]
            rows["pairs"][row] = chosen.sum()
            estimate = self.arcs.estimate(
                Observed(coherence, float(windows.looks[row]), chosen, *point),
                options.estimator == "periodogram",
                alpha,
                np.random.default_rng(rows["id"][row]),
            )
            for name, value in attrs.asdict(estimate).items() if estimate else ():
                rows[name][row] = value
        return rows

    @property
    def alpha(self) -> float:
        return self.multilooking.options.alpha

    def table(self, rows: Rows) -> dict[str, Column]:
        published = passes_published_screening(rows["rmse"], rows["pairs"], rows["length"])
        status = self._statuses(rows, published)
        shown = np.where(status.codes == 0, 1, np.nan)
        x, Qx = rows["parameters"] * shown[:, np.newaxis], rows["covariance"] * shown[:, None, None]
        columns = {name: rows[name] for name in ("id", "row", "column", "x", "y")}
        own = dict(parameter_columns(self.arcs.design, x, Qx))

        def of_anchor(name: str, blank: float = np.nan) -> Array:
            return np.append(self.anchors.table[name], blank)[rows["anchor"]]

        estimates: Rows = {}
        for name in ("velocity", "height") if self.options.height else ("velocity",):
            estimates[name] = own[name] + of_anchor(name)
            estimates[f"{name}_std"] = np.hypot(own[f"{name}_std"], of_anchor(f"{name}_std"))
        estimates |= {"anchor": of_anchor("id", -1)}
        estimates |= {f"arc_{name}": values for name, values in own.items()}
        estimates["length"] = np.where(np.isinf(rows["length"]), np.nan, rows["length"])
        estimates |= {name: rows[name] for name in ("looks", "pairs", "rmse", "p_value")}
        estimates["published"] = published.astype(np.int8)
        table: dict[str, Column] = {name: read_only(column) for name, column in columns.items()}
        return table | {"status": status} | {n: read_only(c) for n, c in estimates.items()}

    def _statuses(self, rows: Rows, published: Mask) -> Coded:
        formal, ranges = self.options.screening == "formal", self.arcs.ranges
        beyond = (np.abs(rows["parameters"]) > ranges) & (ranges > 0)
        # The first that applies is given.
        applies = {
            "too_few_pixels": ~rows["enough"],
            "no_point_scatterer": rows["length"] > self.options.max_length,
            "too_few_pairs": np.isnan(rows["rmse"]),
            "screened": ~published & (not formal),
            "noisy": (rows["p_value"] > self.alpha) & formal,
            "ambiguous": (rows["rival_odds"] > self.alpha) & formal,
            "out_of_range": beyond.any(axis=1),
        }
        labels = list(MEANING_OF_STATUS)
        codes = np.select([*applies.values()], [*map(labels.index, applies)], 0)
        return Coded(codes.astype(np.int8), np.array(labels), "")


def _notes(fitter: _Fitter) -> Iterator[str]:
    options, names = fitter.options, fitter.arcs.design.names
    yield f"Pairs: by the {options.selector} selector, above {options.min_coherence:g} and chance"
    searched = (f"{n} ±{r:.3g}" for n, r in zip(names, fitter.arcs.ranges, strict=True) if r)
    yield f"Estimator: {options.estimator}, for {listing(names)}; along an arc {listing(searched)}"
    if options.screening == "formal":
        yield f"Screening: formal; at most {100 * fitter.alpha:g}% of the windows of noise pass"
    else:
        yield "Screening: as published, which has no stated level and lets ambiguous arcs through"
    if fitter.anchors.reference is None:
        yield "There is no usable point scatterer, so no window has a result"
    else:
        chosen = ", chosen for its coherence and its median velocity" * (options.reference is None)
        yield f"Reference: the point scatterer {fitter.anchors.reference}{chosen}"
    yield "Units: mm/yr, positive towards the satellite; heights in m; relative to the reference"
