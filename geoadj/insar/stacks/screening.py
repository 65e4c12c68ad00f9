"""Which interferograms are used, and which are bad."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.stacks.batch import BatchSolver, Observations
from geoadj.insar.stacks.noise import LEAST_SCALE
from geoadj.insar.stacks.options import InversionOptions
from geoadj.insar.stacks.sampling import LARGEST_PHASE
from geoadj.insar.stacks.stack import InterferogramStack
from geoadj.quality import critical_value

_FEWEST_PIXELS = 10


def mean_coherence(sample: InterferogramStack) -> Array:
    if sample.coherence is None:
        return np.full(len(sample.pairs), np.nan)
    return np.nan_to_num(sample.coherence).sum(axis=0, dtype=float) / max(sample.points, 1)


def select_interferograms(sample: InterferogramStack, options: InversionOptions) -> NDArray:
    """For each pair ``used``, or the limit that it fails."""
    status = np.full(len(sample.pairs), "used", dtype=object)
    if options.max_days:
        status[sample.network.days > options.max_days] = "too long"
    if options.max_baseline and sample.baselines is not None:
        status[np.abs(sample.baselines) > options.max_baseline] = "baseline too long"
    if options.min_pair_coherence:
        status[mean_coherence(sample) < options.min_pair_coherence] = "low coherence"
    if not (status == "used").any():
        raise InputError(f"no interferogram is within the limits ({', '.join(set(status))})")
    return status


def empty_pairs(sample: InterferogramStack) -> NDArray[np.bool_]:
    return ~(np.abs(sample.phase) < LARGEST_PHASE).any(axis=0)


def find_bad_interferograms(
    solver: BatchSolver, sample: Observations, options: InversionOptions
) -> tuple[NDArray[np.bool_], Array]:
    """Data snooping with a vote: which pairs are bad, and the share of pixels that pick each.

    A pixel picks the pair with its largest w, if the B-method rejects it. The pair that most pick
    is set aside and the vote repeated, since it also spoils its neighbours' statistics.
    """
    count = sample.phase.shape[1]
    bad, shares = np.zeros(count, bool), np.zeros(count)
    while True:
        rest = sample.only(~bad)
        fit = solver.adjust(rest)
        squares, tested = fit.w_statistics(rest.weights) ** 2, fit.redundancy_numbers > 0
        if not tested.any():
            return bad, shares
        if not options.noise_is_given:  # a median, which the bad pairs hardly raise
            squares /= max(np.median(squares[tested]) / critical_value(0.5, 1), LEAST_SCALE)
        largest = squares >= (1 - 1e-6) * squares.max(axis=1, keepdims=True)
        votes = (largest & (squares > options.level.critical_value())).sum(axis=0)
        voters = tested.sum(axis=0)
        shares[~bad] = (votes / np.maximum(voters, 1))[~bad]
        chance = special.bdtrc(votes - 1, voters, options.level.alpha)
        named = ~bad & (shares >= options.bad_share) & (votes >= _FEWEST_PIXELS)
        named &= chance < options.level.alpha / count
        if not named.any():
            return bad, shares
        bad |= named & (shares == shares[named].max())
