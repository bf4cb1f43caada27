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
    parts = [
        c._replace(points=at, weight=1)
        for at in np.array_split(c.points, 1 + c.points.size // 1500)
    ]
    blocks = (assemble([part], features, scales) for part in parts)
    return np.hstack([[H @ beta / weights - Y, Y, weights] for H, Y, weights in blocks])


def diagnose(u: Fit, units: Any = 1.0) -> dict[str, Any]:
    """Misfits at fresh points: each against its own data, and the worst against u's size."""
    fitted = np.hstack([measure(c, u.features, u.scales, u.beta)[0] for c in u.fitted])
    size = rms(u(*even_points(u.cell, 300).T).T / units) / len(u.beta) ** 0.5 + 1e-300
    fresh = [(c, measure(c, u.features, u.scales, u.beta)) for c in u.conditions(u.cell)]
    found = [(c, rms(miss * weights), rms(Y * weights)) for c, (miss, Y, weights) in fresh]
    most = max(data for _, _, data in found) or size  # a u far above its data proves nothing
    misfits = {c.name: miss / (data if data > 1e-7 * most else size) for c, miss, data in found}
    worst = max(miss / min(size, 1e3 * most) for c, miss, _ in found if c.weight == 1)
    counts = {"neurons": max(f.b.size for f in np.ravel([u.features])), "rows": len(fitted)}
    return counts | {"mse": rms(fitted) ** 2, "misfit": worst, "misfits": misfits}
