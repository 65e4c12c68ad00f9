"""Embed the adjustment core: plan a levelling network, adjust it and find its blunder."""

import numpy as np

from geoadj import FunctionalModel, GaussMarkovModel, dia
from geoadj.quality import ObservationReliability

FIXED = {"A": 10.0}
UNKNOWN = ["B", "C", "D"]
SIGMA_PER_ROOT_KM = 0.001

# From, to, length in km, height difference in m. The line from B to D is 20 mm wrong.
LINES = [
    ("A", "B", 1.0, 1.2504),
    ("B", "C", 1.4, -0.7493),
    ("C", "D", 0.9, 2.0998),
    ("D", "A", 1.2, -2.6006),
    ("A", "C", 1.8, 0.4991),
    ("B", "D", 1.6, 1.3703),
]


def levelling_model():
    design = [[(name == end) - (name == start) for name in UNKNOWN] for start, end, _, _ in LINES]
    variances = [SIGMA_PER_ROOT_KM**2 * length for _, _, length, _ in LINES]
    return GaussMarkovModel(FunctionalModel(design, UNKNOWN), variances)


def reduced_observations():
    return np.array(
        [rise + FIXED.get(start, 0.0) - FIXED.get(end, 0.0) for start, end, _, rise in LINES]
    )


def main():
    model = levelling_model()
    print("Before measuring:")
    planned = zip(LINES, model.redundancy_numbers, ObservationReliability(model).mdv(), strict=True)
    for (start, end, _, _), redundancy, mdv in planned:
        print(f"  {start} to {end}: redundancy {redundancy:.2f}, detectable {1000 * mdv:.1f} mm")

    result = dia(model.adjust(reduced_observations()))
    print(f"After testing ({result.outcome}):")
    fit = result.adjustment
    for name in fit.names:
        print(f"  {name}: {fit[name]:.4f} ± {fit.standard_deviation(name):.4f} m")


if __name__ == "__main__":
    main()
