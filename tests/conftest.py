"""Settings for the whole suite."""

import os


def pytest_configure(config):
    """Workers already fill the cores, so BLAS's threads would only wait for each other."""
    if getattr(config.option, "numprocesses", None):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # inherited by the workers and their children
