"""The features and points of a generated module, taken from it just before it would solve."""

from collections import Counter
from dataclasses import replace
from math import prod
from types import ModuleType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pielmc.compiler.module.assembly import Emitted
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece
from pielmc.harness.factors.grid_blocks import GridBlock
from pielmc.harness.factors.grids import Grid
from pielmc.harness.linalg.links import LinkedPiece
from pielmc.harness.solvers.eigen import RIDGE_ROWS
from pielmc.harness.solvers.inverse import STEP
from pielmc.methods.collocation.inspection import linked
from pielmc.methods.collocation.module import Compiled, settings_of
from pielmc.methods.loading import as_problem_errors, load

MOST_GRID_POINTS = 6000  # of one grid: more would only blacken its picture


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

    @property
    def features(self) -> list[Array]:
        """The frequencies of each set, on the piece that has the most."""
        features = max(self.pieces, key=lambda piece: len(piece.scales)).features
        sets = features if isinstance(features, tuple) else [features]
        return list({id(each): each.k for each in sets}.values())

    def neurons(self, field: int) -> int:
        own = (piece.features for piece in self.pieces)
        return sum((each[field] if isinstance(each, tuple) else each).b.size for each in own)

    def points(self) -> list[tuple[str, Array]]:
        return [(c.name, c.points) for piece in self.pieces for c in piece.conditions]


class GridPreview(NamedTuple):
    """The same of a module with factors, which has grids in place of pieces."""

    blocks: list[GridBlock]  # of the first slab only
    weights: int  # of each field
    pieces: tuple[LinkedPiece, ...] = ()
    features: tuple[Array, ...] = ()

    @property
    def rows(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for block in self.blocks:
            counts[block.name] += prod(block.grid.shape)
        return dict(counts)

    def neurons(self, field: int) -> int:
        return self.weights

    def points(self) -> list[tuple[str, Array]]:
        return [(block.name, _some_points(block.grid)) for block in self.blocks]


def _some_points(grid: Grid) -> Array:
    count = prod(grid.shape)
    chosen = np.random.default_rng(0).choice(count, min(count, MOST_GRID_POINTS), replace=False)
    at = np.unravel_index(chosen, grid.shape)
    return np.column_stack([each[at] for each in np.broadcast_arrays(*grid.coordinates)])


class _Posed(Exception):
    """Carries the pieces out of the module's `solve`."""


def preview_of(compiled: Compiled) -> Preview | GridPreview:
    """The module itself draws them, so the page shows what it would solve with."""
    module = load(Emitted(compiled.source, dict(compiled.tables)))
    if not compiled.plan.has_matrix:
        blocks, like = _handed_over(compiled, module)
        return GridPreview(blocks, like[0].size)

    pieces = (
        compiled.plan.own_pieces(compiled.analysis, module) or _handed_over(compiled, module)[0]
    )
    return Preview([linked(_as_stated(piece)) for piece in pieces])


def _handed_over(compiled: Compiled, module: ModuleType) -> tuple[Any, ...]:
    """What the module gives to its linear solver."""

    def stop(*arguments: Any) -> NoReturn:
        raise _Posed(*arguments)

    name = compiled.lowered.keywords
    keywords: dict[str, Any] = {name["linear_solver"]: stop}
    if "COARSE_NEURONS" in settings_of(compiled.analysis, compiled.plan):
        keywords[name["coarse_neurons"]] = 0
    try:
        with as_problem_errors():
            module.solve(**keywords)
    except _Posed as posed:
        return posed.args
    raise RuntimeError("the generated module solved without its linear solver")


def _as_stated(piece: Piece) -> Piece:
    """Without the rows that a solver appends to steady itself."""
    stated = [each for each in piece.conditions if each.name not in (STEP, RIDGE_ROWS)]
    return replace(piece, conditions=stated)
