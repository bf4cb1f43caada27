"""The features and points of a generated module, taken from it just before it would solve."""

from collections import Counter
from typing import Any, NamedTuple, NoReturn

from pielmc.compiler.driver import Compiled
from pielmc.compiler.emit import Emitted
from pielmc.harness.arrays import Array
from pielmc.harness.pieces import Piece
from pielmc.tuning.modules import load


class Preview(NamedTuple):
    pieces: list[Piece]  # one for the whole domain, or one a patch; of the first slab only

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
    pose = vars(module).get("pose")

    def stop_at_piece(*arguments: Any) -> NoReturn:
        raise _Posed([Piece(*arguments)])

    def stop_at_matrix(conditions: list[Any], features: Any, scales: Array) -> NoReturn:
        stop_at_piece(None, features, scales, conditions)

    def stop_at_patches(*arguments: Any, **keywords: Any) -> NoReturn:
        assert pose is not None
        raise _Posed(pose(*arguments, **keywords))

    if compiled.plan.layout == "whole":
        vars(module).update(Piece=stop_at_piece, assemble=stop_at_matrix)
    else:
        vars(module).update(pose=stop_at_patches)
    try:
        module.solve()
    except _Posed as posed:
        return Preview(*posed.args)
    raise RuntimeError("the generated module solved without posing its conditions")
