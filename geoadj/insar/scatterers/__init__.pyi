from geoadj.insar.scatterers.coherence import multilook as multilook
from geoadj.insar.scatterers.decorrelation import days_to_coherence as days_to_coherence
from geoadj.insar.scatterers.decorrelation import spatial_coherence as spatial_coherence
from geoadj.insar.scatterers.decorrelation import temporal_coherence as temporal_coherence
from geoadj.insar.scatterers.decorrelation import thermal_coherence as thermal_coherence
from geoadj.insar.scatterers.dike.selectors import coherent_pairs as coherent_pairs
from geoadj.insar.scatterers.gradient_options import GradientOptions as GradientOptions
from geoadj.insar.scatterers.gradients import LocalGradients as LocalGradients
from geoadj.insar.scatterers.gradients import local_gradients as local_gradients
from geoadj.insar.scatterers.linking import link_phases as link_phases
from geoadj.insar.scatterers.linking import linked_covariance as linked_covariance
from geoadj.insar.scatterers.linking import phase_covariance as phase_covariance
from geoadj.insar.scatterers.measures import amplitude_dispersion as amplitude_dispersion
from geoadj.insar.scatterers.measures import signal_to_clutter as signal_to_clutter
from geoadj.insar.scatterers.measures import (
    spatio_temporal_consistency as spatio_temporal_consistency,
)
from geoadj.insar.scatterers.offsets.options import OffsetOptions as OffsetOptions
from geoadj.insar.scatterers.offsets.pair import Coregistration as Coregistration
from geoadj.insar.scatterers.offsets.pair import coregister as coregister
from geoadj.insar.scatterers.offsets.whole_stack import coregister_stack as coregister_stack
from geoadj.insar.scatterers.simulation import ImageSimulator as ImageSimulator
from geoadj.insar.scatterers.speckle import dispersion_variogram as dispersion_variogram
from geoadj.insar.scatterers.statistics import corrected_coherence as corrected_coherence
from geoadj.insar.scatterers.statistics import expected_coherence as expected_coherence
from geoadj.insar.scatterers.statistics import phase_density as phase_density
from geoadj.insar.scatterers.statistics import phase_variance as phase_variance
