"""The array type of the harness's annotations."""

import numpy as np

Array = np.ndarray
