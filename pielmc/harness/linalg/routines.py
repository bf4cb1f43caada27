"""The LAPACK routines behind a QR factorisation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pielmc.harness.arrays import Array

# Columns that LAPACK treats at once. More save passes over the matrix, and cost arithmetic.
REFLECTOR_BLOCK = 32


def call_lapack(routine: Callable[..., tuple], *arguments: object, **options: object) -> list:
    """The results of a routine, which reports a failure only through its last one."""
    *results, info = routine(*arguments, **options)
    if info != 0:
        raise FloatingPointError(f"the least-squares solve broke down (LAPACK's info is {info})")
    return results


class Reflectors(NamedTuple):
    """Q, as a product of Householder reflections in LAPACK's packed form."""

    V: Array
    T: Array

    def project(self, top: Array, bottom: Array) -> Array:
        """The upper part of Qᵀ times `top` stacked on `bottom`."""
        return call_lapack(lapack.dtpmqrt, 0, self.V, self.T, top, bottom, "L", "T")[0]


def stacked_qr(R: Array, H: Array, block: int = REFLECTOR_BLOCK) -> tuple[Reflectors, Array]:
    """Q and the new R of a triangle R stacked on H. Both are overwritten."""
    # LAPACK works in place on arrays that are stored column by column, and on a copy of others.
    R = np.asfortranarray(R)
    H = np.asfortranarray(H)
    block = min(block, len(R))
    R, V, T = call_lapack(lapack.dtpqrt, 0, block, R, H, overwrite_a=True, overwrite_b=True)
    return Reflectors(V, T), R


def back_substitute(R: Array, y: Array) -> Array:
    """The x of R x = y, for an upper triangle R."""
    return call_lapack(lapack.dtrtrs, R, y)[0]
