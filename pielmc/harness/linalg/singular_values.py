"""The singular values of a tall matrix, and their directions."""

import numpy as np
from scipy.linalg import svd

from pielmc.harness.arrays import Array


def singular_directions(matrix: Array) -> tuple[Array, Array]:
    """The singular values from the largest down, and the right singular vectors as rows."""
    triangle = np.linalg.qr(matrix, mode="r")
    try:
        _, sizes, directions = np.linalg.svd(triangle, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's fast method fails on rare matrices, and its older not
        _, sizes, directions = svd(triangle, full_matrices=False, lapack_driver="gesvd")
    return sizes, directions
