"""The plan of subdomains, solved together or in slabs of time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any, Self

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check.expressions import counted
from pielmc.compiler.cubature_cuts import cuts_of_features
from pielmc.compiler.module.settings import Setting
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.features.cosines import neurons_for
from pielmc.harness.linalg.dense import REFLECTOR_BLOCK, factor_entries
from pielmc.harness.linalg.nested_dissection import JoinedLeastSquares
from pielmc.harness.protocols import FactoredSystem
from pielmc.harness.subdomains.patch import Patch
from pielmc.harness.subdomains.patchwork import renumbered
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.blocks import BlockWriter
from pielmc.methods.collocation.inspection import network_of, overall_misfit
from pielmc.methods.collocation.matrix import Block, Factoriser, MatrixPlan
from pielmc.methods.collocation.module import lowered_blocks, unit_settings
from pielmc.methods.collocation.norms import Quadrature
from pielmc.methods.collocation.plan import Attempt, Description, Plan
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.writer import LoweredRows, NetworkWriter
from pielmc.methods.subdomains.matrix_sizes import bulk_of, joined_blocks

Reliefs = tuple[tuple[int, float], ...]  # see `flatten`


_TOGETHER = "Each patch has its own features, and more rows join it to its neighbours."
_IN_SLABS = "Time is crossed in slabs of patches, each with its own features."


@dataclass(frozen=True, kw_only=True)
class SubdomainPlan(MatrixPlan):
    templates = "subdomains"
    tables_template = "subdomains/tables"

    patches: tuple[Patch, ...]  # neighbours near each other; slab after slab when marching
    is_marched: bool = False
    reliefs: Reliefs = ()

    @property
    def slabs(self) -> list[list[Patch]]:
        grouped: dict[tuple[float, float], list[Patch]] = {}
        for patch in self.patches:
            grouped.setdefault(patch.box[-1], []).append(patch)
        return list(grouped.values())

    @property
    def places(self) -> tuple[object, ...]:
        return tuple(patch.box for patch in self.patches)

    @property
    def shape(self) -> tuple[object, ...]:
        return *super().shape, self.is_marched, bool(self.reliefs)

    def lowered(self, analysis: Analysis) -> LoweredRows:
        blocks = BlockWriter(NetworkWriter(analysis, self.family), self.method)
        listed = [blocks.block(condition) for condition in analysis.conditions]
        continuous = tuple(map(blocks.continuous, range(len(analysis.coordinates))))
        return lowered_blocks(self, blocks, listed, continuous=continuous)

    def feature_settings(self) -> dict[str, Setting]:
        return {
            "NEURONS": Setting(self.neurons, "in all the patches together"),
            "RESERVE": Setting(self.reserve, "how far each band stops short of its degree"),
        }

    def solver_settings(self, analysis: Analysis) -> dict[str, Setting]:
        found = unit_settings(self)
        if self.reliefs:
            why = "sides of the interfaces, and how flat it is there"
            found["RELIEFS"] = Setting(self.reliefs, why)
        found |= super().solver_settings(analysis)
        if self.is_marched:  # each slab starts from the one before
            found.pop("COARSE_NEURONS", None)
        return found

    def context(self, analysis: Analysis, lowered: LoweredRows) -> dict[str, Any]:
        """The table of patches is long, and so stands at the module's end."""
        if not self.is_marched:
            return {"rows": [_row(*patch) for patch in self.patches]}
        rows = [
            (*slab[0].box[-1], [_row(patch.box[:-1], *patch[1:]) for patch in slab])
            for slab in self.slabs
        ]
        return {"rows": rows, "steady_matrix": _matrix_is_steady(analysis)}

    def output_cuts(self, axis: int, ends: Array) -> list[float]:
        edges = [*ends, *(end for patch in self.patches for end in patch.box[axis])]
        return cuts_of_features(ends, np.array(edges), [])

    def description(self, analysis: Analysis) -> Description:
        patches = f"{len(self.patches)} patch{'es' * (len(self.patches) != 1)}"
        if not self.is_marched:
            return Description({"layout": f"{patches}, each with its own features"}, _TOGETHER)
        slabs = counted(len(self.slabs), "time slab")
        return Description({"layout": f"{patches} in {slabs}, solved in turn"}, _IN_SLABS)

    def blocks(self, analysis: Analysis) -> tuple[list[Block], list[Block]]:
        """Of slabs, only the largest."""
        patches = max(self.slabs, key=bulk_of) if self.is_marched else self.patches
        return joined_blocks(analysis, self.reserve, tuple(patches))

    def work(self, analysis: Analysis) -> float:
        return super().work(analysis) * (len(self.slabs) if self.is_marched else 1)

    def factored_numbers(self, leaves: list[Block], merges: list[Block]) -> tuple[float, float]:
        kept = sum(factor_entries(leaf.rows, leaf.columns) for leaf in leaves)
        kept += sum((2 * merge.rows + REFLECTOR_BLOCK) * merge.columns for merge in merges)
        if self.is_marched:  # those of the slab before may serve again
            kept *= 2

        # A patch's block is copied twice on its way to the QR. A merge's whole triangle lasts only
        # until the next merge absorbs it.
        triangles = sorted(merge.columns**2 for merge in merges)[-3:]
        return kept, max(2 * max(leaf.rows * leaf.columns for leaf in leaves), sum(triangles))

    @property
    def threaded_columns(self) -> float:
        return len(self.units) * self.neurons / len(self.patches)

    @property
    def slack(self) -> Array:
        return np.array([patch.slack for patch in self.patches])

    def qr(self, watch: Watch = lambda: None) -> Callable[[Any], FactoredSystem]:
        return partial(JoinedLeastSquares, spread=partial(_map_under, watch))

    def arguments(self, analysis: Analysis, solver: Factoriser, watch: Watch) -> dict[str, Any]:
        given = super().arguments(analysis, solver, watch)
        return given if self.is_marched else given | {"patches": list(self.patches)}

    @property
    def parts(self) -> list[Self]:
        slabs = self.slabs if self.is_marched else []
        return [replace(self, **sizes_of(slab, self.reserve)) for slab in slabs]

    def solve_part(self, module: ModuleType, previous: Any, keywords: dict[str, Any]) -> Any:
        """With the module's own number of neurons, it takes the patches as they are."""
        return module.solve_on(list(self.patches), previous, self.seed, module.NEURONS, **keywords)

    def joined(self, region: SampledRegion, parts: list[Attempt]) -> Attempt:
        return _joined(self, region, parts)


def sizes_of(patches: Sequence[Patch], reserve: float) -> dict[str, Any]:
    """The fields of a plan that follow from its patches."""
    return {
        "patches": tuple(patches),
        "degrees": tuple(np.max([patch.degrees for patch in patches], axis=0).tolist()),
        "neurons": sum(neurons_for(np.array(patch.degrees), reserve) for patch in patches),
    }


def _row(*fields: Any) -> tuple[Any, ...]:
    """Without the last ones, while they have their defaults."""
    defaults = list(Patch._field_defaults.values())
    while defaults and fields[-1] == defaults.pop():
        fields = fields[:-1]
    return fields


def _matrix_is_steady(analysis: Analysis) -> bool:
    """Whether equal slabs have equal matrices: the problem is linear, and only its data age."""
    residuals = [condition.residual for condition in analysis.conditions]
    residuals += [term.integrand for term in analysis.integrals.values()]
    residuals += [match.quantity for each in analysis.interfaces for match in each.matches]
    slopes = [slope for r in residuals for slope in terms_of(analysis, r).slopes.values()]
    slopes += [
        end for term in analysis.integrals.values() for _, *ends in term.limits for end in ends
    ]
    return analysis.linear and not any(analysis.time in slope.free_symbols for slope in slopes)


def _map_under(watch: Watch, function: Callable[..., Any], *lists: Any) -> Iterator[Any]:
    for arguments in zip(*lists, strict=True):
        watch()
        yield function(*arguments)


def _joined(plan: Plan, region: SampledRegion, slabs: list[Attempt]) -> Attempt:
    """The attempts on successive slabs, as one on the whole span."""
    fits = [slab.fits[0] for slab in slabs]
    pieces = [piece for fit in fits for piece in fit.pieces]
    network = network_of(region.analysis, plan, pieces, np.concatenate([fit.beta for fit in fits]))

    lengths = np.array([np.ptp(slab.network.boxes[0, -1]) for slab in slabs])
    shares = lengths / lengths.sum()
    size = float(np.sqrt(shares @ np.array([slab.size for slab in slabs]) ** 2))
    by_patch = np.concatenate([slab.by_patch * slab.size for slab in slabs]) / (size + TINY_DIVISOR)

    points = np.vstack([slab.quadrature.points for slab in slabs])
    weights = [slab.quadrature.weights * share for slab, share in zip(slabs, shares, strict=True)]
    return Attempt(
        plan=plan,
        fits=fits,
        network=network,
        quadrature=Quadrature(points, np.hstack(weights)),
        values=np.concatenate([slab.values for slab in slabs], axis=-1),
        size=size,
        constants=np.empty(0),
        eigenvalues=np.empty(0),
        misses=renumbered([(len(slab.by_patch), slab.misses) for slab in slabs]),
        by_patch=by_patch,
        misfit=overall_misfit(network.boxes, by_patch),
        response=np.hstack([slab.response for slab in slabs]),
        constant_response=np.empty(0),
        settled=all(slab.settled for slab in slabs),
        slabs=len(slabs),
        seconds=sum(slab.seconds for slab in slabs),
    )
