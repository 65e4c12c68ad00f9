"""The default call on real series, scored without knowing their truth.

Steps are put in, halves of the dates are compared, and held-back years are foretold. A method that
merely flags less fails the first of these.
"""

import numpy as np
import pytest

from geoadj.insar import select_models
from validation import gage
from validation.datasets import BURSTS, SITES, read_real_set
from validation.scenes import found_steps, has_term, steps, years_of
from validation.tables import print_table


@pytest.fixture(scope="module")
def selections(data):
    return {name: select_models(read_real_set(data, name)) for name in [*SITES, "landslide"]}


def share(selection, column):
    return np.mean(selection[column] == "yes")


def on_dates(series, kept):
    return series.replace(displacement=series.displacement[:, kept], dates=series.dates[kept])


def root_mean_square(values):
    return np.sqrt(np.mean(np.square(values)))


def describe(selection):
    noise = selection.noise
    return {
        "points × dates": f"{len(selection):,} × {selection.series.epochs}",
        **{name: share(selection, name) for name in ("lasting_change", "own_change", "misfit")},
        "recent_departure": np.isfinite(selection["recent_departure"]).mean(),
        "seasonal": has_term(selection, "seasonal").mean(),
        "velocity_last beyond 20 mm/yr": int((np.abs(selection["velocity_last"]) > 20).sum()),
        "degrees of freedom": f"{noise.tails:.1f}",
        "correlation time, days": f"{noise.correlation_days:.0f}",
        "median σ, mm": f"{np.median(selection['sigma']):.1f}",
        "median mdv_step, mm": f"{np.median(selection['mdv_step']):.1f}",
    }


def test_what_is_flagged(selections):
    figures = {name: describe(selection) for name, selection in selections.items()}
    print_table(
        "The default call on real data",
        ["", *figures],
        [[row, *(column[row] for column in figures.values())] for row in figures["como"]],
    )
    for name, selection in selections.items():
        print(f"{name} shares: {selection.noise.shared.description}")
        assert (selection["status"] == "ok").all()
    for burst in BURSTS:
        assert figures[burst]["own_change"] <= 0.03
        assert figures[burst]["velocity_last beyond 20 mm/yr"] <= 10
    assert figures["como"]["own_change"] <= 0.05
    assert figures["saline"]["lasting_change"] >= 0.3  # where many points plainly change their rate


@pytest.mark.parametrize("burst", BURSTS)
def test_steps_injected_into_a_tenth_of_the_points(selections, burst):
    before, random = selections[burst], np.random.default_rng(17)
    series, epochs = before.series, before.series.epochs
    rows = random.choice(len(before), len(before) // 10, replace=False)
    starts = random.integers(epochs // 10, epochs - epochs // 10, len(rows))
    signs, found = random.choice([-1, 1], len(rows)), {}
    for case, size in {"10 mm": 10.0, "15 mm": 15.0, "mdv_step": before["mdv_step"][rows]}.items():
        values = series.displacement.copy()
        values[rows] += steps(epochs, starts, size * signs)
        after = select_models(series.replace(displacement=values)).take(rows)
        found[case] = share(after, "own_change"), found_steps(after, starts).mean()
    print_table(
        f"Steps injected into EGMS {burst}",
        ["Size", "own_change", "A step within two dates"],
        [[case, *shares] for case, shares in found.items()],
    )
    assert found["10 mm"][0] >= 0.60
    assert found["15 mm"][0] >= 0.93


@pytest.mark.parametrize("burst", BURSTS)
def test_velocities_from_two_halves_of_the_dates(selections, burst):
    series = selections[burst].series
    halves = [on_dates(series, kept) for kept in np.array_split(np.arange(series.epochs), 2)]
    first, second = (select_models(half) for half in halves)
    lines = [np.polyfit(years_of(half.dates), half.displacement.T, 1)[0] for half in halves]
    apart = first["velocity"] - second["velocity"]
    ratio = root_mean_square(apart) / root_mean_square(lines[0] - lines[1])
    covered = np.mean(abs(apart) <= 1.96 * np.hypot(first["velocity_std"], second["velocity_std"]))
    print(f"\nEGMS {burst}, halves: {ratio:.3f} times plain lines; {covered:.1%} within interval")
    assert ratio <= 1.05


def foretold(series, years_back):
    """The error of the year's mean over that of a line, and the share within the 95% interval."""
    years = years_of(series.dates)
    known = years <= years[-1] - years_back
    later = ~known & (years <= years[-1] - years_back + 1)
    forecast = select_models(on_dates(series, known)).forecast(series.dates[later])
    rate, offset = np.polyfit(years[known], series.displacement[:, known].T, 1)[..., np.newaxis]
    errors, of_line = series.displacement[:, later] - [
        forecast.displacement,
        offset + rate * years[later],
    ]
    ratio = root_mean_square(errors.mean(axis=1)) / root_mean_square(of_line.mean(axis=1))
    return ratio, np.mean(np.abs(errors) <= 1.96 * forecast.displacement_std)


def test_each_of_the_last_two_years_foretold(selections):
    found = {
        (name, back): foretold(selections[name].series, back) for name in SITES for back in (1, 2)
    }
    ratios, covered = np.array([*found.values()]).T
    mean = np.exp(np.log(ratios).mean())
    print_table(
        f"Forecasts of a year; geometric mean of the ratios {mean:.3f}",
        ["Site", "Years back", "Error over a line's", "Within the 95% interval"],
        [[*case, f"{ratio:.2f}", within] for case, (ratio, within) in found.items()],
    )
    assert mean <= 0.9
    assert ratios.max() <= 1.5
    assert covered.min() >= 0.90
    assert covered.max() <= 0.99


def test_the_breaks_of_gage(data):
    events = select_models(gage.read_gage(data)).events
    is_step = events["kind"] == "step"
    score = gage.score(data, events["id"][is_step], events["date"][is_step])
    print(f"\nGAGE: {score.found} of {score.total} found, {score.uncatalogued} uncatalogued steps")
    assert score.found >= 15
    assert score.uncatalogued <= 15


def test_the_present_rates_of_japan(data):
    series = read_real_set(data, "japan")
    selection, years = select_models(series), years_of(series.dates)
    waves = np.column_stack([np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)])
    design, rates = np.column_stack([years, years**0, waves]), np.empty(series.points)
    for row, values in enumerate(series.displacement):
        known = ~np.isnan(values)
        last = known & (years > years[known][-1] - 1.5)
        rates[row] = np.linalg.lstsq(design[last], values[last])[0][0]
    fast, row = np.abs(rates) > 10, selection.row_of("J188_lat")
    right = np.sign(selection["velocity_last"][fast]) == np.sign(rates[fast])
    print(
        f"\nJapan: {right.sum()} of {fast.sum()} series beyond 10 mm/yr have the sign of their "
        f"last 18 months; J188_lat {selection['velocity_last'][row]:.1f} ± "
        f"{selection['velocity_last_std'][row]:.1f} mm/yr for {rates[row]:.1f}"
    )
    assert right.all()
