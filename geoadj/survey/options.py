"""How a network is to be adjusted and tested."""

import attrs
import numpy as np

from geoadj.adjustment.arrays import require_flag
from geoadj.errors import InputError
from geoadj.quality import BMethod


@attrs.frozen(kw_only=True)
class SurveyOptions:
    """What `adjust_network` takes as keywords.

    Parameters
    ----------
    alpha, power
        Of the test of each observation, and of its minimal detectable bias.
    known_variance
        If false, observations are tested against the scatter of the others, with Student's t.
    remove_blunders
        How many observations the repeated blunder search may take out.
    variance_components
        Whether to estimate a variance factor for each group, and weight with it.
    robust
        ``"huber"`` or ``"l1"``, in place of least squares.
    """

    alpha: float = 0.001
    power: float = 0.8
    known_variance: bool = True
    remove_blunders: int = 0
    variance_components: bool = False
    robust: str | None = None

    def __attrs_post_init__(self) -> None:
        _ = self.level
        require_flag(self.known_variance, "known_variance")
        require_flag(self.variance_components, "variance_components")
        if not isinstance(self.remove_blunders, int | np.integer) or self.remove_blunders < 0:
            raise InputError(f"--remove-blunders takes a count, not {self.remove_blunders!r}")
        if not isinstance(self.robust, str | None) or self.robust not in (None, "huber", "l1"):
            raise InputError(f"--robust must be huber or l1, not {self.robust!r}")
        needs = self.remove_blunders or self.variance_components or not self.known_variance
        if self.robust and needs:
            raise InputError(
                "--robust replaces least squares, on which --remove-blunders, "
                "--variance-components and --unknown-variance rest; run them apart"
            )

    @property
    def level(self) -> BMethod:
        return BMethod(self.alpha, self.power)
