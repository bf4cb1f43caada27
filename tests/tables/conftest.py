import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to data.csv, and give its path."""

    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
