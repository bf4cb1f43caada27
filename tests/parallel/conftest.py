import json

import pytest


@pytest.fixture
def swept(run):
    """The rows of a sweep of rod.py."""
    return lambda flags, status=0: json.loads(run(f"sweep rod.py --json {flags}", status).stdout)[
        "runs"
    ]
