"""Stacks with a known answer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.insar.stacks.network import PairNetwork
from geoadj.insar.stacks.stack import InterferogramStack

_WAVELENGTH = 0.0555


class SimulatedStack(NamedTuple):
    """With the true ``displacement`` in mm, and the ``cycles`` that were added to the phases."""

    stack: InterferogramStack
    displacement: Array
    cycles: NDArray[np.integer]


def simulate_stack(
    points: int,
    dates: int = 40,
    neighbours: int = 4,
    *,
    phase_sigma: float = 0.2,
    errors: float = 0.0,
    date_noise: float = 3.0,
    seed: int = 0,
) -> SimulatedStack:
    """Dates 12 days apart, each paired to the next ``neighbours``.

    Points move steadily, with ``date_noise`` mm on each date. Pairs have ``phase_sigma`` rad of
    noise, and the share ``errors`` is off by a cycle, up or down.
    """
    random = np.random.default_rng(seed)
    days = np.datetime64("2020-01-01") + 12 * np.arange(dates)
    network = PairNetwork(
        [(day, later) for i, day in enumerate(days) for later in days[i + 1 : i + 1 + neighbours]]
    )
    displacement = random.normal(0, 20, (points, 1)) * network.years
    displacement += random.normal(0, date_noise, displacement.shape)
    displacement -= displacement[:, :1].copy()
    phase = -4 * np.pi / (1000 * _WAVELENGTH) * network.graph.differences(displacement.T).T
    cycles = (random.random(phase.shape) < errors) * random.choice([-1, 1], phase.shape)
    phase = phase + random.normal(0, phase_sigma, phase.shape) + 2 * np.pi * cycles
    return SimulatedStack(InterferogramStack(phase, network, _WAVELENGTH), displacement, cycles)
