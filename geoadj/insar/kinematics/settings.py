"""What all points of a selection share."""

import attrs

from geoadj.insar.kinematics.batch import Batch
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.rules import Rule
from geoadj.insar.kinematics.timeline import Floats


@attrs.frozen(eq=False)
class Settings:
    """The library and noise model (in ``batch``), the rule, and those settings in words.

    ``reference_noise`` is what is taken off every series, if that was asked for.
    """

    batch: Batch
    rule: Rule
    criterion: Criterion
    reference_noise: Floats | None
    notes: tuple[str, ...]
