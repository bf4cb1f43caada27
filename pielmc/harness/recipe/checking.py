"""Evaluating the solution, and checking it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns, rms
from pielmc.harness.results.misfit import credible_size, natural_length
from pielmc.harness.shapes.closure import evaluate_within

EVALUATED_AT_ONCE = 1000  # points, which bounds the memory
ERROR_PROBES = 4000  # points, which give an error to a few percent


def require_finite(name: str, H: Array, Y: Array) -> None:
    if not (np.isfinite(H).all() and np.isfinite(Y).all()):
        raise FloatingPointError(f"{name} is not finite at some of its points")


def as_function(
    network: Callable[..., Array], inside: Callable[[Array], Array], box: Array
) -> Callable[..., Array]:
    """The network as a function of numbers or arrays, which is NaN outside the domain."""

    def values_at(points: Array) -> Array:
        batches = np.array_split(points, 1 + len(points) // EVALUATED_AT_ONCE)
        return np.concatenate([network(*as_columns(batch)) for batch in batches], axis=-1)

    def solution(*coordinates: ArrayLike) -> Array:
        return evaluate_within(values_at, inside, box, coordinates)

    return solution


def split_weights(beta: Array, neurons: int, fields: int) -> list[Array]:
    """The weights of each field, then each unknown constant."""
    *weights, constants = np.split(beta, neurons * np.arange(1, fields + 1))
    return [*weights, *constants]


def relative_misfits(
    systems: dict[str, tuple[Array, Array]], beta: Array, values: Array, constants: int = 0
) -> dict[str, float]:
    """How far each H and Y is from being met, against the size of the solution's `values`.

    All the rows are scaled to one length here, so that an equation compares with a condition.
    """
    misses = {}
    largest_data = 0.0
    for name, (H, Y) in systems.items():
        lengths = np.linalg.norm(H[:, : len(beta) - constants], axis=1)
        lengths = np.where(lengths == 0, 1, lengths) / natural_length(len(beta))
        misses[name] = rms((H @ beta - Y) / lengths)
        largest_data = max(largest_data, rms(Y / lengths))

    size = credible_size(rms(values), largest_data)
    return {name: miss / size for name, miss in misses.items()}
