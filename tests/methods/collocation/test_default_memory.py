"""The default limit leaves room in a small container."""

import pytest

from pielmc import machine
from pielmc.language.method import Method
from pielmc.methods.budget import GIB, limit_of


@pytest.fixture
def container(tmp_path, monkeypatch):
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(machine, "CONTAINER_LIMITS", (str(limit),))
    machine.memory_bytes.cache_clear()
    yield limit
    machine.memory_bytes.cache_clear()


def test_the_default_is_below_the_containers_limit(container):
    container.write_text(f"{GIB // 2}\n")
    assert 0.1 * GIB < limit_of(Method()) < GIB / 2


def test_a_container_with_no_limit_sets_none(container):
    container.write_text("max\n")
    assert limit_of(Method()) > GIB / 2


def test_a_given_limit_is_kept(container):
    container.write_text(f"{GIB // 2}\n")
    assert limit_of(Method(max_memory=3)) == 3 * GIB
