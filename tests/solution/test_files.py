"""Outputs appear whole or not at all."""

import os

import pytest

from pielmc import PielmcError
from pielmc.files import require_writable, staged, write_text


def test_a_failure_leaves_everything_as_it_was(tmp_path):
    (tmp_path / "kept").write_text("old")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(KeyboardInterrupt), staged(folder) as stage:
            (stage / "kept").write_text("new")
            raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept": "old"}


def test_one_blocked_name_holds_back_the_others(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(PielmcError, match="is a folder"), staged(tmp_path) as stage:
        (stage / "a").touch()
        (stage / "b").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_files_get_the_usual_permissions_and_their_folders(tmp_path):
    (tmp_path / "usual").touch()
    write_text(tmp_path / "a" / "b" / "page", "δ\n")
    assert (tmp_path / "a" / "b" / "page").read_bytes() == "δ\n".encode()
    assert (tmp_path / "a" / "b" / "page").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_link_is_written_through_and_a_pipe_is_not_replaced(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    write_text(tmp_path / "link", "text")
    assert (tmp_path / "target").read_text() == "text"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(PielmcError, match="device"):
        write_text(tmp_path / "pipe", "text")


def test_checking_a_folder_does_not_make_it(tmp_path):
    require_writable(tmp_path / "runs" / "plate", ["solver.py"])
    assert not list(tmp_path.iterdir())
