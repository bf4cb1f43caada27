"""The published recipe in plain NumPy: random points, unscaled rows and `numpy.linalg.lstsq`."""

import numpy as np

from benchmarks.paper_runs import PUBLISHED, SMALL
from benchmarks.statements import Array, Block, Field, Statement


def published_size(name: str, quick: bool) -> tuple[int, int, int]:
    """Neurons, interior points, and points for each boundary or initial condition."""
    return (200, 400, 1) if name == SMALL else (500, 800, 40) if quick else (5000, 8000, 400)


def solve_by_recipe(statement: Statement, neurons: int, inside: int, each: int) -> Field:
    rng = np.random.default_rng(1)
    delta = np.linspace(*PUBLISHED[statement.name].delta, neurons)
    k = delta * rng.standard_normal((len(statement.box), neurons))
    b = rng.uniform(0, 2 * np.pi, neurons)

    def rows(block: Block) -> Array:
        # The operator multiplies exp(iz) by its symbol, and a feature is the real part.
        symbol = sum(c * np.prod((1j * k.T) ** orders, axis=1) for orders, c in block.terms.items())
        z = block.points @ k + b
        H = symbol.real * np.cos(z)
        if symbol.imag.any():
            H -= symbol.imag * np.sin(z)
        return np.column_stack([H, block.column]) if statement.samples else H

    blocks = statement.blocks(inside, each)
    H, Y = (
        np.vstack([rows(block) for block in blocks]),
        np.hstack([block.values for block in blocks]),
    )
    beta = np.linalg.lstsq(H, Y)[0][:neurons]
    return lambda points: np.cos(points @ k + b) @ beta
