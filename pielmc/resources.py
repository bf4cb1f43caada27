"""Folders that stand beside the package in a checkout, and inside it in a wheel."""

from pathlib import Path


def templates_folder() -> Path:
    return _folder("templates")


def examples_folder() -> Path:
    return _folder("problems")


def _folder(name: str) -> Path:
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
