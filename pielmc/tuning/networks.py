"""What a generated module returns, as the library's own `Network`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece, by_piece
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.linalg.links import LinkedPiece
from pielmc.solution.network import Expansion, Network


def linked(piece: Piece) -> LinkedPiece:
    """Any piece as one among others. That of a whole domain has no links."""
    return LinkedPiece(**vars(piece))


def fitted_pieces(result: Any) -> list[LinkedPiece]:
    """The pieces of a `Patchwork`, or the one piece that a `Fit` amounts to."""
    if hasattr(result, "pieces"):
        return result.pieces
    return [LinkedPiece(result.cell, result.features, result.scales, result.fitted)]


def fresh_pieces(result: Any) -> list[LinkedPiece]:
    """The same pieces at points that the solve has not seen."""
    if hasattr(result, "pieces"):
        return result.pose()
    # Fewer points than the fit had are enough to measure a misfit, but a small fit gets them all.
    share = np.clip(600 / len(result.beta), 0.3, 1) ** (1 / len(result.cell.box))
    cell = result.cell._replace(resolution=share * result.cell.resolution)
    return [LinkedPiece(cell, result.features, result.scales, result.conditions(cell))]


def network_of(
    analysis: Analysis, plan: Plan, pieces: Sequence[LinkedPiece], beta: Array
) -> Network:
    """The fields of these pieces. Each column of `beta` is a mode."""
    parts = by_piece(list(pieces), beta.reshape(len(beta), -1))
    return Network(
        family=plan.family,
        coordinates=analysis.coordinates,
        fields=tuple(field.name for field in analysis.fields),
        boxes=np.array([piece.cell.box for piece in pieces]),
        sides=np.array([piece.side for piece in pieces]),
        levels=tuple(interface.level for interface in analysis.interfaces),
        expansions=tuple(_expansions(p.features, own, len(analysis.fields)) for p, own in parts),
    )


def _expansions(features: Any, weights: Array, fields: int) -> tuple[Expansion, ...]:
    drawn = features if isinstance(features, tuple) else (features,) * fields
    own = {id(each): _copied(each) for each in drawn}
    blocks = np.split(weights, np.cumsum([each.b.size for each in drawn]))
    return tuple(Expansion(own[id(each)], w) for each, w in zip(drawn, blocks, strict=False))


def _copied(features: Any) -> Features | LayeredFeatures:
    if hasattr(features, "W"):
        return LayeredFeatures(features.k, features.b, features.centre, features.W)
    return Features(features.k, features.b, features.centre)
