"""The solve up the tree of patches against one dense least-squares solve."""

import numpy as np
import pytest

from pielmc.harness.conditions import Condition
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.linalg.nested_dissection import JoinedLeastSquares, LinkedPiece, link, traces_of


def random_condition(rng, height, width):
    rows, data = rng.standard_normal((height, width)), rng.standard_normal((height, 1))
    return Condition(
        "random",
        lambda index, _: rows[index[:, 0].astype(int)],
        lambda index: data[index[:, 0].astype(int)],
        np.arange(height, dtype=float)[:, None],
    )


@pytest.mark.parametrize("constants", [0, 2])
@pytest.mark.parametrize("seed", range(6))
def test_any_pattern_of_links_gives_the_dense_solution(seed, constants):
    rng, neurons = np.random.default_rng(seed), 5
    width, count = neurons + constants, 1 + 2 * seed
    scales = np.ones(width)
    pieces = [
        LinkedPiece(None, None, scales, [random_condition(rng, 12, width)], constants)
        for _ in range(count)
    ]
    for key in range(count + 1):  # some pieces stay apart, and some are linked to themselves
        ends = [pieces[index] for index in rng.integers(count, size=2)]
        link(key, *((piece, random_condition(rng, 3, width)) for piece in ends))
    traces, shared = traces_of(pieces)
    blocks, sides = [], []
    for index, (piece, own) in enumerate(zip(pieces, traces, strict=True)):
        H, Y, weights = assemble(piece.conditions, None, scales)
        block = np.zeros((len(H), count * neurons + constants + shared))
        block[:, index * neurons : (index + 1) * neurons] = H[:, :neurons]
        block[:, count * neurons : count * neurons + constants] = H[:, neurons:]
        block[own >= 0, count * neurons + constants + own[own >= 0]] = -weights[own >= 0]
        blocks.append(block)
        sides.append(Y * weights)
    dense = np.linalg.lstsq(np.vstack(blocks), np.concatenate(sides))[0]
    system = JoinedLeastSquares(pieces)
    found = system.solve(system.Y).reshape(count, width)
    np.testing.assert_allclose(found[:, :neurons].ravel(), dense[: count * neurons], atol=1e-11)
    np.testing.assert_allclose(
        found[-1, neurons:], dense[count * neurons :][:constants], atol=1e-11
    )
