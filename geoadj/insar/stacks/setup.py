"""What all pixels of an inversion share: the pairs, the reference and the scale of the noise."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.stacks import screening
from geoadj.insar.stacks.batch import BatchSolver, Observations
from geoadj.insar.stacks.network import PairNetwork
from geoadj.insar.stacks.noise import common_scale, phase_variance
from geoadj.insar.stacks.options import InversionOptions
from geoadj.insar.stacks.referencing import Reference, Referencing, find_referencing
from geoadj.insar.stacks.sampling import LARGEST_PHASE
from geoadj.insar.stacks.stack import InterferogramStack


@attrs.frozen(eq=False)
class Setup:
    """``screening`` has a row for each pair of the input; ``network`` holds those ``used``.

    ``scale`` multiplies all variances. It is None if nothing tells how large the noise is.
    """

    options: InversionOptions
    used: NDArray[np.bool_]
    network: PairNetwork
    solver: BatchSolver
    referencing: Referencing
    baselines: Array | None
    date_baselines: Array | None
    scale: float | None = 1.0
    screening: dict[str, NDArray[Any]] = attrs.field(factory=dict)

    def observations(self, block: InterferogramStack) -> Observations:
        options, reference = self.options, self.referencing.points
        columns: Any = slice(None) if self.used.all() else self.used
        present = np.abs(block.phase[:, columns]) < LARGEST_PHASE
        variances: Any = options.phase_sigma**2 if options.phase_sigma else 1.0
        if block.coherence is not None:
            coherence = block.coherence[:, columns]
            if options.min_coherence:
                present &= coherence >= options.min_coherence
            if options.weighted:
                looks, shared = options.looks or 1, (options.phase_sigma or 0.0) ** 2
                if reference is not None:
                    shared += phase_variance(reference.coherence, looks).mean(0) / reference.points
                variances = phase_variance(coherence, looks) + shared
        phase, weights = np.zeros(present.shape), np.zeros(present.shape)
        np.subtract(block.phase[:, columns], self.referencing.constants, out=phase, where=present)
        np.divide(1 / (self.scale or 1.0), variances, out=weights, where=present)
        return Observations(phase, weights)


def prepare(sample: InterferogramStack, reference: Reference, options: InversionOptions) -> Setup:
    _check(sample, options)
    status = screening.select_interferograms(sample, options)
    if reference is not None and sample.points:  # no reference could have a phase in these
        status[screening.empty_pairs(sample)] = "empty"
    setup = _for_pairs(status == "used", sample, reference, options)
    bad, shares = np.zeros(len(status), bool), np.full(len(status), np.nan)
    bad[setup.used], shares[setup.used] = screening.find_bad_interferograms(
        setup.solver, setup.observations(sample), options
    )
    if options.drop_bad and bad.any():
        for pair in sorted(np.flatnonzero(bad), key=lambda pair: -shares[pair]):
            rest, place = PairNetwork(sample.pairs[status == "used"]), sum(status[:pair] == "used")
            # Of pairs that look alike only one need be bad, and the network must not be cut.
            if not (rest.unlocatable[place] or rest.undetectable[place]):
                status[pair] = "bad"
        setup = _for_pairs(status == "used", sample, reference, options)
    if options.height == "short-pairs" and setup.network.days.min() > options.short_days:
        raise InputError(
            f"no pair is within short_days={options.short_days:g}; the shortest spans "
            f"{setup.network.days.min():g} days. Raise it, or estimate heights with 'joint'"
        )
    scale = (
        1.0 if options.noise_is_given else common_scale(setup.solver, setup.observations(sample))
    )
    table = {
        "first_date": sample.pairs[:, 0],
        "second_date": sample.pairs[:, 1],
        "status": status.astype(str),
        "coherence": screening.mean_coherence(sample),
        "bad": bad,
        "rejected_share": shares,
    }
    return attrs.evolve(setup, scale=scale, screening=table)


def _for_pairs(
    used: NDArray[np.bool_],
    sample: InterferogramStack,
    reference: Reference,
    options: InversionOptions,
) -> Setup:
    if not used.any():
        raise InputError("every interferogram is empty, bad or beyond a limit; relax the limits")
    sample = sample.take_pairs(used)
    if isinstance(reference, InterferogramStack):
        reference = reference.take_pairs(used)
    network, baselines = sample.network, sample.baselines
    by_date = None if baselines is None else network.by_date(baselines)
    referencing = find_referencing(reference, sample)
    return Setup(options, used, network, BatchSolver(network), referencing, baselines, by_date)


def _check(stack: InterferogramStack, options: InversionOptions) -> None:
    needs = {
        "height": ("baselines", "slant_range", "incidence"),
        "max_baseline": ("baselines",),
        **dict.fromkeys(("looks", "min_coherence", "min_pair_coherence"), ("coherence",)),
    }
    for option, names in needs.items():
        missing = [name for name in names if getattr(stack, name) is None]
        if missing and getattr(options, option):
            raise InputError(f"{option} needs {' and '.join(missing)}, which the stack lacks")
    if options.height and not np.any(stack.baselines):
        raise InputError("height needs baselines, and those of the stack are all zero")
    if options.looks and not options.weighted:
        raise InputError("looks turn coherence into weights; leave them out when unweighted")
    if (
        options.phase_sigma
        and options.weighted
        and stack.coherence is not None
        and not options.looks
    ):
        raise InputError(
            "phase_sigma adds to the noise that coherence gives, which needs looks; give those "
            "too, or turn the weights off (weighted=False, --no-weights)"
        )
