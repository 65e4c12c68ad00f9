"""A selection made ready for any block of points: the passes that need all points are done."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.kinematics.batch import FEWEST_EPOCHS, Batch
from geoadj.insar.kinematics.calibration import settled_noise, simulated_mdv_factors
from geoadj.insar.kinematics.columns import result_columns
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.library import Library, default_terms
from geoadj.insar.kinematics.noise_estimation import estimate_noise
from geoadj.insar.kinematics.notes import describe_run
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.reference_noise import estimate_reference_noise, remove_reference_noise
from geoadj.insar.kinematics.request import Request
from geoadj.insar.kinematics.sampling import sample_series
from geoadj.insar.kinematics.selection import Selection, lasting_change
from geoadj.insar.kinematics.settings import Settings
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.kinematics.unwrapping import repair_unwrapping
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream
from geoadj.insar.table import Coded

Progress = Callable[[int], None] | None


@attrs.frozen(eq=False)
class Selector:
    """Call it with a series to get that series' selection. It can be pickled.

    ``sigma`` is NaN if it is to be estimated. The batch ``repairing`` finds unwrapping errors, and
    ``settling`` estimates each point's noise for a rule that takes it as known.
    """

    settings: Settings
    sigma: Any
    repairing: Batch | None = None
    settling: Batch | None = None

    @classmethod
    def prepare(
        cls, stream: SeriesStream, options: SelectionOptions, model: Any = None
    ) -> "Selector":
        """For selecting, or for fitting ``model``. It reads the stream up to three times."""
        request = Request.of(stream, options, model)
        batch, rule = request.batch, request.rule
        estimates_noise = not batch.knows_sigma and options.noise is None
        sample: Any = np.empty((0, batch.layout.timeline.epochs))
        if estimates_noise or options.reference_noise or options.repair_unwrapping:
            sample = sample_series(stream, batch.schedule)
        reference_noise = repairing = settling = None
        if options.reference_noise:
            reference_noise = estimate_reference_noise(stream, sample, batch)
            sample = remove_reference_noise(sample, reference_noise)
        if options.repair_unwrapping:
            repairing = _repairing(batch, sample, options)
        if estimates_noise:
            if repairing:
                sample, _ = repair_unwrapping(sample, repairing, np.nan)
            batch = attrs.evolve(batch, noise=estimate_noise(sample, _widened(batch)))
        notes = describe_run(request.head, batch, rule, options, reference_noise)
        if rule.needs_sigma and not batch.knows_sigma and not batch.forced:
            settling, batch = _widened(batch), attrs.evolve(batch, knows_sigma=True)
        criterion = rule.criterion(batch)
        if settling and (power := getattr(rule, "power", None)):
            # A signal that is too weak to be selected goes into σ, and so passes the overall test.
            factors = simulated_mdv_factors(batch, criterion, power, settling)
            criterion = attrs.evolve(criterion, mdv_factors=factors)
        settings = Settings(batch, rule, criterion, reference_noise, notes)
        return cls(settings, request.sigma, repairing, settling)

    def __call__(self, series: TimeSeries, progress: Progress = None) -> Selection:
        settings, displacement, unwrapping = self.settings, series.displacement, None
        batch, criterion = settings.batch, settings.criterion
        if not np.array_equal(series.dates, batch.layout.timeline.dates):
            raise InputError("a block of points has other dates than the first one")
        if settings.reference_noise is not None:
            displacement = remove_reference_noise(displacement, settings.reference_noise)
        if self.repairing:
            displacement, unwrapping = repair_unwrapping(displacement, self.repairing, self.sigma)
        if displacement is not series.displacement:
            series = series.replace(displacement=displacement)
        output = batch.run(displacement, criterion, self._point_noise(displacement), progress)
        further: dict[str, Any] = {}
        if unwrapping is not None:
            further["corrections"] = np.bincount(unwrapping["row"], minlength=series.points)
        estimates = Estimates.of(batch.layout, output)
        if not batch.forced:
            models = output.codes[state.MODEL]
            lasts = lasting_change(batch.layout.library, models, estimates)
            codes = np.where(models < 0, -1, lasts).astype(np.int8)
            further["lasting_change"] = Coded(codes, np.array(["no", "yes"]), "")
        columns = result_columns(series, batch, criterion, output, further)
        return Selection(series, settings, columns, estimates, unwrapping)

    def _point_noise(self, displacement: Any) -> tuple[Any, Any]:
        return settled_noise(self.settling, displacement) if self.settling else (self.sigma, -1)


def _repairing(batch: Batch, sample: Floats, options: SelectionOptions) -> Batch:
    """Errors not yet found should pass as noise, so it is estimated even if σ is given."""
    wide = _widened(batch)
    if options.noise is None and batch.layout.observations >= FEWEST_EPOCHS[False]:
        wide = attrs.evolve(wide, knows_sigma=False)
        wide = attrs.evolve(wide, noise=estimate_noise(sample, wide))
    return attrs.evolve(wide, wavelength=batch.wavelength)


def _widened(batch: Batch) -> Batch:
    """With all default terms too: what is left out of a library is not thereby noise."""
    layout = batch.layout
    terms = [*layout.library.parts, *default_terms(layout.timeline.celsius is not None)]
    try:
        library = Library.of(terms, 2, **layout.library.settings)
        wide = Layout.of(library, layout.timeline, layout.drops_origin)
    except InputError:  # the user's own terms leave no room, or have taken a default's name
        library = Library.of([*layout.library.terms, *EVENTS], 2, **layout.library.settings)
        wide = Layout.of(library, layout.timeline, layout.drops_origin)
    return attrs.evolve(batch, layout=wide, exhaustive=False, forced=False, wavelength=None)
