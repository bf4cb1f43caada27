"""A solved network, and its diagnostics."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, in_blocks
from pielmc.harness.least_squares import assemble
from pielmc.harness.points import Cell, even_points


class Fit(NamedTuple):
    network: Callable[..., Array]
    features: Any
    scales: Array  # for each weight, the size of the unknown that it belongs to
    beta: Array
    cell: Cell
    conditions: Callable[[Cell], list[Condition]]
    fitted: list[Condition]
    system: Any
    warnings: tuple[str, ...] = ()

    def __call__(self, *coordinates: Any) -> Array:
        grid = np.array(np.broadcast_arrays(*coordinates), dtype=float)
        v, known = grid.reshape(len(grid), -1, 1), (self.features, self.beta)
        parts = in_blocks(lambda at: self.network(*v[:, at], *known), v.shape[1], len(self.beta))
        return np.concatenate(parts, axis=-1).reshape(parts[0].shape[:-1] + grid.shape[1:])


def rms(values: Array) -> float:
    return float(np.linalg.norm(values) / max(np.size(values), 1) ** 0.5)


def measure(c: Condition, features: Any, scales: Array, beta: Array) -> Array:
    """At each point: the residual H β - Y, the data Y, and the weight that gives a unit row."""
    parts = np.array_split(c.points, 1 + len(c.points) // 700)  # so that H is never held whole
    blocks = (assemble([c._replace(points=at, weight=1)], features, scales) for at in parts)
    return np.hstack([[H @ beta / weights - Y, Y, weights] for H, Y, weights in blocks])


def diagnose(u: Fit, units: Any = 1.0) -> dict[str, Any]:
    """The fit's mean squared residual, and each condition's misfit at points it has not seen."""
    residual = np.hstack([measure(c, u.features, u.scales, u.beta)[0] for c in u.fitted])
    fresh = [(c, measure(c, u.features, u.scales, u.beta)) for c in u.conditions(u.cell)]
    # Misfits are relative to u, as a unit row sees it. But a u far above its data proves nothing.
    size = rms(u(*even_points(u.cell, 300).T).T / units) / len(u.beta) ** 0.5 + 1e-300
    size = min(size, 1e3 * max(rms(Y * weights) for _, (_, Y, weights) in fresh) or size)
    misfits = {c.name: rms(miss * weights) / size for c, (miss, _, weights) in fresh}
    worst = max(misfits[c.name] for c, _ in fresh if c.weight == 1)  # the others are noisy data
    return {"rows": len(residual), "mse": rms(residual) ** 2, "misfit": worst, "misfits": misfits}
