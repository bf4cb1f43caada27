"""The strategies, in the order in which they are tried: the cheapest features first."""

from pielmc.tuning.strategies.factors import Factors, FactorsFromConstants
from pielmc.tuning.strategies.patches import Patches, QuickPatches
from pielmc.tuning.strategies.poles import Poles
from pielmc.tuning.strategies.single_matrix import SingleMatrix, SmallMatrix
from pielmc.tuning.strategies.special_features import CoordinateGroups, ExactWaves
from pielmc.tuning.strategies.time_slabs import TimeSlabs
from pielmc.tuning.strategy import Strategy

CUTTING: tuple[Strategy, ...] = (QuickPatches(), TimeSlabs(), Patches())
STRATEGIES: tuple[Strategy, ...] = (
    ExactWaves(),
    CoordinateGroups(),
    SmallMatrix(),
    Factors(),
    Poles(surely_needed=True),  # at holes, cracks and switches in the data
    SingleMatrix(),
    FactorsFromConstants(),
    Poles(surely_needed=False),  # corners may be harmless, which one matrix soon shows
    *CUTTING,
)
