"""Writes outputs whole or not at all, so that a failed run leaves the earlier ones as they were."""

import ast
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from os import PathLike
from pathlib import Path
from secrets import token_hex

from pielmc.errors import SettingsError

FILE_SUFFIXES = (".py", ".npz", ".json", ".csv", ".txt", ".vtu", ".pvd", ".html", ".png", ".pdf")


@contextmanager
def staged(folder: str | PathLike[str]) -> Iterator[Path]:
    """An empty folder to write in. If nothing goes wrong, its files then move into `folder`."""
    folder = Path(folder)
    try:
        # On the same file system, so that each move is one rename.
        with _scratch_folder(_nearest_existing(folder)) as stage:
            yield stage
            files = sorted(stage.iterdir())
            for file in files:
                _require_replaceable(folder / file.name)
                with file.open("r+b") as written:
                    os.fsync(written.fileno())
            if files:
                folder.mkdir(parents=True, exist_ok=True)
            for file in files:
                file.replace(folder / file.name)
    except OSError as error:
        raise _cannot_write(folder, error.strerror or str(error)) from error


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """One from tempfile is private to its owner, and on Windows its files stay so when moved."""
    folder = parent / f".pielmc-{token_hex(8)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged_file(path: str | PathLike[str]) -> Iterator[Path]:
    """A path to write to, whose file then takes the place of `path`."""
    path = Path(path)
    _require_replaceable(path)
    target = path.resolve() if path.is_symlink() else path
    with staged(target.parent) as stage:
        yield stage / target.name


def write_text(path: str | PathLike[str], text: str) -> None:
    with staged_file(path) as file:
        file.write_bytes(text.encode())


def require_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, files that cannot be written, or would replace a problem."""
    with staged(folder):
        kept = [path for path in inputs if path.exists()]
        for target in (folder / name for name in names):
            _require_replaceable(target)
            if target.exists() and any(map(target.samefile, kept)):
                raise _cannot_write(target, "that would overwrite the input")
            if _is_problem_file(target):
                raise _cannot_write(target, "that would overwrite a problem file")


def require_folder_name(folder: Path, written: str) -> None:
    """Refuse to make a folder that was meant as a file. `written` is a file that would go in it."""
    if folder.suffix.lower() in FILE_SUFFIXES and not os.path.lexists(folder):
        meant = folder.with_suffix("")
        raise SettingsError(
            f"-o names a folder, but {folder} looks like a file. For {meant / written}, write:\n"
            f"    -o {meant}"
        )


def back_up(files: Sequence[Path], reason: str) -> str:
    """Copy files that are about to be replaced into a new folder beside them, and say so."""
    names = (files[0].parent / f"backup-{number}" for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    with staged(backup) as stage:
        for file in files:
            shutil.copy2(file, stage / file.name)
    return f"Moved the earlier {', '.join(file.name for file in files)} to {backup}: {reason}."


def _is_problem_file(path: Path) -> bool:
    """Whether it is Python that defines `problem`. It is read, and not run."""
    try:
        source = path.read_bytes() if path.suffix == ".py" else b""
        statements = ast.parse(source).body
    except (OSError, SyntaxError, ValueError, RecursionError):
        return False

    assignments = [each for each in statements if isinstance(each, ast.Assign | ast.AnnAssign)]
    return any(
        isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == "problem"
        for assignment in assignments
        for node in ast.walk(assignment)
    )


def _nearest_existing(folder: Path) -> Path:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise _cannot_write(folder, f"{nearest} is not a folder")
    return nearest


def _require_replaceable(target: Path) -> None:
    if os.path.exists(target) and not os.path.isfile(target):
        raise _cannot_write(target, "it is a folder or a device")


def _cannot_write(place: Path, cause: str) -> SettingsError:
    return SettingsError(f"cannot write to {place}: {cause}. Choose another place for the output.")


def as_cell_text(name: str) -> str:
    """A spreadsheet would take a name that starts with a sign for a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@")) else name


def cell_name(text: str) -> str:
    """The name that `as_cell_text` made this of."""
    return text[1:] if as_cell_text(text[1:]) == text else text
