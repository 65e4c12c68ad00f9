"""How well an error of one cycle would be seen on an arc."""

from collections.abc import Mapping

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.insar.arcs.detectors import Rejects
from geoadj.insar.arcs.model import ArcModel
from geoadj.quality import Hypothesis, ObservationReliability, Reliability

_SEED, _ARCS = 2012, 2000


@attrs.frozen(eq=False)
class Detectability:
    """For an arc with all pairs and the usual noise.

    ``pair_mdv`` and ``image_mdv`` are the errors in radians that the B-method's w-test finds with
    80% power; 2π is seen well if they are smaller. An error in an image closes every loop.
    ``rates`` gives, for each detector, the simulated shares of arcs that it rejects: with no error,
    with a cycle in one pair, and with a cycle in one image.
    """

    pair_mdv: Array
    image_mdv: Array
    rates: Mapping[str, tuple[float, float, float]]

    @classmethod
    def of(
        cls, model: ArcModel, detectors: Mapping[str, Rejects], length: float
    ) -> "Detectability":
        core, random = model.core_model(length), np.random.default_rng(_SEED)
        images = [Reliability(core, Hypothesis("image", c)).mdv() for c in model.incidence.T]
        noise = core.covariance.whitening.colour(random.standard_normal((core.size, _ARCS))).T
        errors = [np.resize(each, noise.shape) for each in (np.eye(core.size), model.incidence.T)]
        fits = [model.fit(noise + 2 * np.pi * error, length) for error in [0 * noise, *errors]]
        rates = {}
        for name, rejects in detectors.items():
            clean, pair, image = (float(rejects(fit).mean()) for fit in fits)
            rates[name] = clean, pair, image
        return cls(ObservationReliability(core).mdv(), np.array(images), rates)
