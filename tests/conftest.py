"""Settings and fixtures for the whole suite."""

import os

import pytest
from click.testing import CliRunner

from pielmc.cli import main


def pytest_configure(config):
    """Workers already fill the cores, so BLAS's threads would only wait for each other."""
    if getattr(config.option, "numprocesses", None):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # inherited by the workers and their children


@pytest.fixture
def run():
    """Runs a command line in this process, and checks its exit status."""

    def invoke(line, status=0):
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
