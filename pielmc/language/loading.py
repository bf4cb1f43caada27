"""Runs a problem file, and turns whatever goes wrong in it into a message with the line."""

import inspect
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import ModuleType

from pielmc.errors import PielmcError, ProblemError
from pielmc.language.problem import Problem
from pielmc.language.slips import silent_slip, slip_behind

MODULE_NAME = "__pielmc_problem__"
_HINTS = {
    "cannot determine truth value": (
        " For a case distinction, use Piecewise. Join its conditions as in (x > 0) & (x < 1)."
    ),
    "for &": " Each comparison needs brackets, as in (x > 0) & (x < 1).",
    "SympifyError": " Give a formula, as in sin(pi * x), and not a function.",
    "First variable cannot be a number": " Name the coordinate, as in u.diff(x, 2).",
    "NonSquareMatrixError": " For the Laplacian, write laplacian(u); for |g|², g.dot(g).",
    "Cannot convert expression to float": " Take functions such as sin from sympy, not from math.",
    "loop of ufunc does not support": " Take functions such as sin from sympy, not from NumPy.",
    "for ^": " A power is written **.",
    "is not callable": " A product needs its sign, as in k * (x + 1).",
}


def load_problem(path: str | PathLike[str]) -> Problem:
    """The `problem` that the Python file at `path` defines. The file is executed."""
    file = Path(path).absolute()
    module = _run(file)
    problem = getattr(module, "problem", None)
    if not isinstance(problem, Problem):
        raise ProblemError(_absence(module))
    title, _, description = inspect.cleandoc(str(module.__doc__ or "")).strip().partition("\n")
    return replace(
        problem,
        title=problem.title or title.strip() or file.stem,
        description=problem.description or description.strip(),
        name=file.stem,
        folder=file.parent,
    )


def _run(file: Path) -> ModuleType:
    try:
        source = file.read_bytes()
    except FileNotFoundError:
        meant = Path(f"{file}.py")
        advice = f"Did you mean {meant.name}?" if os.path.isfile(meant) else "Check the path."
        raise ProblemError(f"there is no such file. {advice}") from None
    except OSError as error:
        raise ProblemError(f"the file cannot be read: {error.strerror}.") from None
    module = ModuleType(MODULE_NAME)
    module.__file__ = str(file)
    try:
        # What the file prints must not mix with JSON or CSV on standard output.
        with _importing_beside(file, module), redirect_stdout(sys.stderr):
            exec(compile(source, str(file), "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        kind = type(error) if isinstance(error, PielmcError) else ProblemError
        raise kind(_place(error, file) + (_slip(error, file, source) or _cause(error))) from error

    problem = getattr(module, "problem", None)
    if isinstance(problem, Problem) and (slip := silent_slip(source, vars(module), problem)):
        raise ProblemError(slip)
    return module


@contextmanager
def _importing_beside(file: Path, module: ModuleType) -> Iterator[None]:
    """Lets the file import its siblings, leaving neither bytecode nor cached modules behind."""
    path, no_bytecode, loaded = list(sys.path), sys.dont_write_bytecode, set(sys.modules)
    sys.path.insert(0, str(file.parent))
    sys.dont_write_bytecode = True
    sys.modules[MODULE_NAME] = module
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = path, no_bytecode
        sys.path_importer_cache.pop(str(file.parent), None)
        for name in set(sys.modules) - loaded:
            origin = Path(getattr(sys.modules[name], "__file__", None) or "")
            package = name.partition(".")[0]
            sibling = origin.parent == file.parent or origin.is_relative_to(file.parent / package)
            if sibling and package not in loaded:
                del sys.modules[name]


def _place(error: BaseException, file: Path) -> str:
    if isinstance(error, SyntaxError) and error.filename == str(file):
        return f"line {error.lineno}: " if error.lineno else ""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(file)]
    return f"line {lines[-1]}: " if lines else ""


def _slip(error: BaseException, file: Path, source: bytes) -> str | None:
    steps = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in steps if frame.f_code.co_filename == str(file)]
    if not own or isinstance(error, NameError | RecursionError | SystemExit):
        return None
    frame, line = own[-1]
    return slip_behind(source, line, {**frame.f_globals, **frame.f_locals}, error)


def _cause(error: BaseException) -> str:
    if isinstance(error, PielmcError):
        return str(error)
    if isinstance(error, SystemExit):
        return "the file calls sys.exit. Remove the call: the file only has to define `problem`."
    if isinstance(error, RecursionError):
        return "an expression or a call is nested too deeply. Write it in a flatter form."
    text = " ".join(str(error).split()).rstrip(".")
    if text.startswith("Problem.__init__()"):
        names = ", ".join(inspect.signature(Problem).parameters)
        return f"{text.replace('.__init__()', '')}. Its arguments go by name: {names}."
    if isinstance(error, SyntaxError) and "'=='" in text and "assign" in text:
        return "`=` does not make an equation, and nor does `==`. Write Eq(left, right)."

    kind = type(error).__name__
    text = f"{kind}: {text.removeprefix(f'{kind}: ')}".removesuffix(": ")
    return f"{text}." + next((hint for symptom, hint in _HINTS.items() if symptom in text), "")


def _absence(module: ModuleType) -> str:
    if hasattr(module, "problem"):
        return f"`problem` must be a Problem(...), but is a {type(module.problem).__name__}."
    others = [name for name, value in vars(module).items() if isinstance(value, Problem)]
    advice = f"Rename `{others[0]}` to `problem`." if others else "Add problem = Problem(...)."
    return f"the file defines no `problem`. {advice}"
