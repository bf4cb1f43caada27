"""The features and points of a generated module, taken from it just before it would solve."""

from collections import Counter
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pielmc.compiler.driver import Compiled
from pielmc.compiler.emit import Emitted
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.settings import settings_of
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece
from pielmc.harness.linalg.links import LinkedPiece
from pielmc.harness.solvers.eigen import RIDGE_ROWS
from pielmc.harness.solvers.inverse import STEP
from pielmc.tuning.modules import as_problem_errors, load
from pielmc.tuning.networks import linked
from pielmc.tuning.paper_fit import conditions_of, features_of


class Preview(NamedTuple):
    pieces: list[LinkedPiece]  # one for the whole domain, or one a patch; of the first slab only

    @property
    def rows(self) -> dict[str, int]:
        """By condition. Two that are linked across a joint share their rows."""
        halves: Counter[str] = Counter()
        for piece in self.pieces:
            for index, condition in enumerate(piece.conditions):
                halves[condition.name] += len(condition.points) * (1 + (index not in piece.links))
        return {name: count // 2 for name, count in halves.items()}

    def neurons(self, field: int) -> int:
        own = (piece.features for piece in self.pieces)
        return sum((each[field] if isinstance(each, tuple) else each).b.size for each in own)

    def points(self) -> list[tuple[str, Array]]:
        return [(c.name, c.points) for piece in self.pieces for c in piece.conditions]


class _Posed(Exception):
    """Carries the pieces out of the module's `solve`."""


def preview_of(compiled: Compiled) -> Preview:
    """The module itself draws them, so the page shows what it would solve with."""
    module = load(Emitted(compiled.source, dict(compiled.tables)))
    pieces = (
        _of_recipe(compiled, module) if compiled.plan.recipe else _handed_over(compiled, module)
    )
    return Preview([linked(_as_stated(piece)) for piece in pieces])


def _handed_over(compiled: Compiled, module: ModuleType) -> list[Piece]:
    """The pieces that the module gives to its linear solver."""

    def stop(pieces: list[Piece]) -> NoReturn:
        raise _Posed(pieces)

    name = compiled.lowered.keywords
    keywords: dict[str, Any] = {name["linear_solver"]: stop}
    if "COARSE_NEURONS" in settings_of(compiled.analysis, compiled.plan):
        keywords[name["coarse_neurons"]] = 0
    try:
        with as_problem_errors():
            module.solve(**keywords)
    except _Posed as posed:
        return posed.args[0]
    raise RuntimeError("the generated module solved without its linear solver")


def _of_recipe(compiled: Compiled, module: ModuleType) -> list[Piece]:
    rng = np.random.default_rng(module.SEED)
    layer = module.hidden_layer(rng)
    blocks = module.conditions(rng, **getattr(module, "PARAMETERS", {}))
    cell = SampledRegion(compiled.analysis).cell(compiled.analysis.box, layer.b.size)
    return [
        Piece(
            cell,
            features_of(compiled.plan, layer),
            np.ones(layer.b.size),
            conditions_of(blocks, layer),
        )
    ]


def _as_stated(piece: Piece) -> Piece:
    """Without the rows that a solver appends to steady itself."""
    stated = [each for each in piece.conditions if each.name not in (STEP, RIDGE_ROWS)]
    return replace(piece, conditions=stated)
