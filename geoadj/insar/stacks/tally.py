"""Counts that add up over blocks, and the account of a run that is made from them."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.stacks.options import TEMPORAL_MODELS
from geoadj.insar.stacks.setup import Setup

STATUSES = ("ok", "partial", "bridged", "ambiguous", "unclosed", "undetermined", "no_data")
_NAMES_SHOWN = 6


@attrs.frozen(eq=False)
class Tally:
    """Points by status; `close_loops` by loop; corrected points by pair; rejected points."""

    statuses: Indices
    loops: Array
    corrections: Indices
    rejected: int

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, n) + getattr(other, n) for n in attrs.fields_dict(Tally)))

    def pair_table(self, setup: Setup) -> dict[str, NDArray[Any]]:
        """A row for each interferogram of the input."""
        whole, open_, squares = self.loops.T
        member = abs(setup.network.loops).T
        with np.errstate(invalid="ignore"):
            columns = {
                "closure": member
                @ np.sqrt(squares / np.maximum(whole, 1))
                / (member @ (whole > 0)),
                "open_share": member @ open_ / (member @ whole),
                "corrections": self.corrections,
                "undetectable": setup.network.undetectable,
                "unlocatable": setup.network.unlocatable,
                "constant": setup.referencing.constants,
            }
        table = dict(setup.screening)
        for name, values in columns.items():
            blank = np.nan if values.dtype.kind == "f" else 0
            table[name] = np.full(len(setup.used), blank, values.dtype)
            table[name][setup.used] = values
        return table

    def summary(self, setup: Setup, notes: tuple[str, ...]) -> str:
        network, options, table = setup.network, setup.options, setup.screening
        counts = dict(zip(STATUSES, self.statuses, strict=True))
        lines = [
            f"{self.statuses.sum():,} points; {len(network.pairs)} of {len(setup.used)} pairs, on "
            f"{len(network.dates)} dates from {network.dates[0]} to {network.dates[-1]}.",
            "Status: " + ", ".join(f"{n:,} {name}" for name, n in counts.items() if n) + ".",
            "Displacement is in mm, positive towards the satellite, and zero at the first date.",
            *notes,
            *setup.referencing.notes,
        ]
        if len(network.components) > 1:
            starts = ", ".join(str(dates[0]) for dates in network.components)
            lines.append(f"The pairs fall into unconnected parts, which start on {starts}.")
        if options.repair:
            lines.append(f"Whole cycles were taken off {self.corrections.sum():,} phases.")
        elif counts["unclosed"]:
            lines.append("Unclosed points may have unwrapping errors; repair (--repair) is off.")
        pairs = np.column_stack([table["first_date"], table["second_date"]])
        listed = {
            "Bad, and dropped": pairs[table["status"] == "bad"],
            "Bad by the w-test, but used": pairs[table["bad"] & setup.used],
            "Errors cannot be detected in": network.pairs[network.undetectable],
            "Errors can be detected but not located in": network.pairs[network.unlocatable],
        }
        lines += [f"{title}: {_names(some)}." for title, some in listed.items() if len(some)]
        lines.append("Whole cycles in all pairs of one date close every loop, and stay unseen.")
        if setup.scale is None:
            lines.append(
                "No loop tells the size of the noise; standard deviations need phase_sigma."
            )
        else:
            noise = "the given noise" if options.noise_is_given else "the median point's noise"
            lines.append(
                f"{self.rejected:,} points fail the variance test at {options.alpha:g} against "
                f"{noise}."
            )
        if options.model in TEMPORAL_MODELS:
            lines.append("The series are fitted curves; select models on a deformation series.")
        else:
            lines.append(
                "Standard deviations of dates leave out atmosphere, which closes in loops."
            )
        return "\n".join(lines)


def _names(pairs: NDArray[Any]) -> str:
    shown = ", ".join(f"{earlier}/{later}" for earlier, later in pairs[:_NAMES_SHOWN])
    return shown + (f" and {len(pairs) - _NAMES_SHOWN} more" if len(pairs) > _NAMES_SHOWN else "")
