"""What a generated module returns, as the library's own `Network`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.families import FAMILIES
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece, by_piece
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.linalg.links import LinkedPiece
from pielmc.harness.poles.powers import FeaturesWithPoles
from pielmc.solution.network import AnyFeatures, Expansion, Network


def linked(piece: Piece) -> LinkedPiece:
    """Any piece as one among others. That of a whole domain has no links."""
    return LinkedPiece(**vars(piece))


def network_of(analysis: Analysis, plan: Plan, pieces: Sequence[Piece], beta: Array) -> Network:
    """The fields of these pieces. Each column of `beta` is a mode."""
    fields = tuple(field.name for field in analysis.fields)
    parts = by_piece(pieces, beta.reshape(len(beta), -1))
    return Network(
        family=plan.family,
        coordinates=analysis.coordinates,
        fields=fields,
        boxes=np.array([piece.cell.box for piece in pieces]),
        sides=np.array([linked(piece).side for piece in pieces]),
        levels=tuple(interface.level for interface in analysis.interfaces),
        expansions=tuple(_expansions(plan, piece, own, len(fields)) for piece, own in parts),
    )


def _expansions(plan: Plan, piece: Piece, weights: Array, fields: int) -> tuple[Expansion, ...]:
    drawn = piece.features if isinstance(piece.features, tuple) else (piece.features,) * fields
    copies = {id(features): _copied(plan, features) for features in drawn}

    # What is left after the last field's weights are the unknown constants.
    *blocks, _ = np.split(weights, np.cumsum([features.b.size for features in drawn]))
    pairs = zip(drawn, blocks, strict=True)
    return tuple(Expansion(copies[id(features)], block) for features, block in pairs)


def _copied(plan: Plan, features: Any) -> AnyFeatures:
    """From the module's own copy of the class to the library's."""
    if plan.family == "poles":
        cosines = features.cosines
        return FeaturesWithPoles(Features(cosines.k, cosines.b, cosines.centre), features.powers)
    if FAMILIES[plan.family].layered:
        return LayeredFeatures(features.k, features.b, features.centre, features.W)
    return Features(features.k, features.b, features.centre)
