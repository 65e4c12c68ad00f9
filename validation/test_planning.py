"""What a plan promises, `select_models` delivers on noise that is drawn by other means."""

import numpy as np
import pytest

from geoadj.insar import TimeSeries, plan_observations, required_span, select_models
from validation.scenes import Noise, flagged, regular_dates, years_of
from validation.tables import print_table

POINTS, VELOCITY = 2000, -10.0
CASES = {
    "white, known": ({"sigma": 3.0}, {"sigma": 3.0}),
    "correlated, estimated": ({"sigma": 3.0, "correlated_share": 0.4, "correlation_days": 30}, {}),
}
SIGNALS = {
    "breakpoint": lambda since: np.maximum(since, 0),
    "step": lambda since: 1.0 * (since >= 0),
    "outlier": lambda since: 1.0 * (since == 0),
}


def selections(case, dates, events, velocity=VELOCITY):
    """A steady scene, and then its noise structure held for each (name, epoch, size)."""
    planned, settings = CASES[case]
    share = np.full((POINTS, 1), planned.get("correlated_share", 0.0))
    years, random = years_of(dates), np.random.default_rng(3)
    values = Noise(dates, np.full((POINTS, 1), 3.0), share).draw(random) + velocity * years
    signs = random.choice([-1.0, 1.0], (POINTS, 1))
    signals = [size * signs * SIGNALS[name](years - years[epoch]) for name, epoch, size in events]
    held = settings or {"noise": select_models(TimeSeries(values, dates), terms=[]).noise}
    stacked = np.vstack([values + signal for signal in (0, *signals)])
    whole = select_models(TimeSeries(stacked, dates), **held)
    return [whole.take(slice(start, start + POINTS)) for start in range(0, len(whole), POINTS)]


@pytest.mark.parametrize("case", CASES)
def test_the_mdv_has_its_power_on_every_date(case):
    dates, epochs = regular_dates(80), [1, 5, 10, 40, 74, 79]
    plan = plan_observations(dates, velocity=VELOCITY, **CASES[case][0])
    events = [(name, e, plan.reliability[name].mdv[e]) for name in SIGNALS for e in epochs]
    events = [event for event in events if np.isfinite(event[2])]
    steady, *others = selections(case, dates, events)
    powers = {event[:2]: flagged(s).mean() for event, s in zip(events, others, strict=True)}
    rows = [[name, *(powers.get((name, e), "") for e in epochs)] for name in SIGNALS]
    print_table(f"Flagged at the planned MDV: {case}", ["Epoch", *map(str, epochs)], rows)
    # A scene's estimate of the correlation time varies by a tenth, and the power with it.
    tolerance = 0.09 if plan.noise_estimated else 0.04
    assert plan.velocity_std == pytest.approx(np.median(steady["velocity_h0_std"]), rel=0.03)
    for row in (row for row in plan.confusion if row.term in SIGNALS and row.multiple == 1):
        assert row.size == pytest.approx(np.median(steady[f"mdv_{row.term}"]), rel=0.04)
        models = others[list(powers).index((row.term, 40))]["model"]
        measured = powers[row.term, 40], np.mean(models == row.model)
        print(f"{row.term} named right: planned {row.identified:.1%}, got {measured[1]:.1%}")
        assert (row.detected, row.identified) == pytest.approx(measured, abs=tolerance)
    for key, power in powers.items():
        assert power == pytest.approx(0.8, abs=tolerance), key


@pytest.mark.parametrize(
    ("case", "history"), [("white, known", 0), ("white, known", 80), ("correlated, estimated", 0)]
)
def test_the_span_to_detect_two_mm_a_year(case, history):
    past = np.datetime64("2020-01-03") + 36 * np.arange(history) if history else None
    span = required_span("breakpoint", 2.0, interval=36, history=past, **CASES[case][0])

    def power(part, velocity=VELOCITY):
        count = history + round(part * (len(span.dates) - history))
        event = "breakpoint", history - 1 if history else count // 2, 2.0
        return flagged(selections(case, span.dates[:count], [event], velocity)[1]).mean()

    full, short = power(1.0), power(0.85)
    still = power(1.0, 0.0) if case == "white, known" else ""
    header = ["Noise", "History", "Years", "Flagged", "15% shorter", "At rest"]
    print_table("Span", header, [[case, history, f"{span.years:.1f}", full, short, still]])
    assert 0.78 < full < (0.87 if span.noise_estimated else 0.85)
    assert short < 0.74
