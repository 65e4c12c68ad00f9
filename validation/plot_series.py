"""Plot a seeded sample of flagged and of unflagged series of each real data set."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from geoadj.insar import select_models
from validation.datasets import DATA_OPTION, REAL_SETS, read_real_set
from validation.scenes import flagged

ROWS, COLUMNS = 6, 4


def groups_of(selection):
    lasting = selection["lasting_change"] == "yes"
    return {
        "unflagged": ~flagged(selection),
        "passing": flagged(selection) & ~lasting,
        "lasting_change": lasting,
    }


def plot(selection, rows):
    figure, series = Figure(figsize=(18, 13), layout="constrained"), selection.series
    for place, row in enumerate(rows, start=1):
        axes = figure.add_subplot(ROWS, COLUMNS, place)
        axes.plot(series.dates, series.displacement[row], ".", markersize=3)
        axes.plot(series.dates, selection.fitted(row), linewidth=1)
        model, ratio = selection["model"][row][:50], selection["test_ratio"][row]
        axes.set_title(f"{series.ids[row]}: {model}, T/k {ratio:.1f}", fontsize=10)
        axes.xaxis.set(major_formatter=DateFormatter("%Y-%m"))
    figure.supylabel("Displacement, mm")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", **DATA_OPTION)
    parser.add_argument("--output", type=Path, default=Path("build/series"), help="folder")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"no public data in {arguments.data}; see validation/README.md")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in REAL_SETS:
        selection = select_models(read_real_set(arguments.data, name))
        for group, members in groups_of(selection).items():
            rows = np.random.default_rng(0).permutation(np.flatnonzero(members))[: ROWS * COLUMNS]
            path = arguments.output / f"{name}_{group}.png"
            plot(selection, rows).savefig(path, dpi=90)
            print(f"{path}: {len(rows)} of {members.sum():,} series")


if __name__ == "__main__":
    main()
