"""The strategies, in the order in which they are tried: the cheapest features first."""

from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.dense.refinement import SingleMatrix
from pielmc.methods.dense.special_bases import CoordinateGroups, ExactWaves, Poles
from pielmc.methods.subdomains.march import TimeSlabs
from pielmc.methods.subdomains.steady import Patches, QuickPatches
from pielmc.methods.tensor.strategies import Factors, FactorsFromConstants, SmallMatrix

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
