"""Steps in GAGE's daily GNSS series, found by Rbeast and by geoadj: make benchmark-gage.

geoadj runs with its defaults. Rbeast gets each daily series from its first to its last value, with
NaN in the gaps, a period of 365.25 days and a fixed seed. To save time, its 3 chains have 2,000
samples each, a quarter of its default; `--samples 8000` restores that. Its model is the default:
no outlier component, and up to 10 changepoints each in trend and season, at least half a year
apart. Other settings may serve it better.

A trend changepoint of Rbeast may be a jump or only a change of rate. Those with a probability over
0.9 are therefore counted in two ways: all as steps, which is the most that it can find, and only
those at which the mean trend jumps by 1 mm or more, which spares it most changes of rate.
A changepoint in a gap is dated to the next day with a value.

Seconds are CPU time, and on a first run include compiling geoadj's kernels.
An uncatalogued step may still be real.
"""

import argparse
import time
from functools import partial
from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_limits

from geoadj.insar import select_models
from validation.datasets import DATA_OPTION
from validation.gage import read_gage, score
from validation.tables import print_table

PROBABILITY_OVER, JUMP_AT_LEAST = 0.9, 1.0


def rbeast_changepoints(values, dates, samples):
    """The dates and the jumps of one series' probable trend changepoints."""
    import Rbeast

    observed = np.isfinite(values)
    dates = dates[observed]
    days = (dates - dates[0]) // np.timedelta64(1, "D")
    daily = np.full(days[-1] + 1, np.nan)
    daily[days] = values[observed]
    trend = Rbeast.beast(
        daily, start=0, deltat=1, period=365.25, mcmc_seed=1, mcmc_samples=samples, quiet=True
    ).trend
    probable = trend.cpPr > PROBABILITY_OVER
    return dates[np.searchsorted(days, trend.cp[probable])], trend.cpAbruptChange[probable]


def rbeast_runs(series, samples):
    """Each run is a name, the ids and the dates of its steps, and seconds."""
    start = time.process_time()
    found = [rbeast_changepoints(row, series.dates, samples) for row in series.displacement]
    seconds = time.process_time() - start
    ids = np.repeat(series.ids, [len(dates) for dates, _ in found])
    dates, jumps = map(np.concatenate, zip(*found, strict=True))
    name, steps = f"Rbeast {version('Rbeast')}", np.abs(jumps) >= JUMP_AT_LEAST
    yield f"{name}, all changepoints", ids, dates, seconds
    yield f"{name}, jumps of {JUMP_AT_LEAST:g} mm or more", ids[steps], dates[steps], seconds


def geoadj_runs(series):
    start = time.process_time()
    events = select_models(series).events
    seconds = time.process_time() - start
    steps = events["kind"] == "step"
    yield "geoadj", events["id"][steps], events["date"][steps], seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", **DATA_OPTION)
    parser.add_argument("--only", choices=["rbeast", "geoadj"], help="run one of the two")
    parser.add_argument("--samples", type=int, default=2000, help="in each chain of Rbeast")
    given = parser.parse_args()
    programs = {"rbeast": partial(rbeast_runs, samples=given.samples), "geoadj": geoadj_runs}
    series, rows = read_gage(given.data), []
    with threadpool_limits(1):
        for program in [given.only] if given.only else programs:
            for name, ids, dates, seconds in programs[program](series):
                found, total, uncatalogued = score(given.data, ids, dates)
                rows.append([name, f"{found} of {total}", uncatalogued, f"{seconds:.0f}"])
    title = f"Steps in {len(series.ids)} daily series, against GAGE's breaks of 5 mm or more"
    print_table(title, ["Program", "Found", "Uncatalogued", "Seconds"], rows)


if __name__ == "__main__":
    main()
