"""A generated module, run in this process."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pielmc.compiler.embed import RULE
from pielmc.compiler.module.assembly import Emitted
from pielmc.errors import ProblemError

STEM = "solver"
NAME = "pielmc_generated_solver"
KEPT_SECTIONS = 256  # several times the files of the harness


def load(emitted: Emitted) -> ModuleType:
    """Run a module's source. It stays out of `sys.modules`, so its functions pickle by value."""
    module = ModuleType(NAME)
    with TemporaryDirectory() as folder:
        for name, rows in emitted.tables.items():
            np.save(Path(folder) / name, rows)
        module.__file__ = str(Path(folder) / f"{STEM}.py")
        sys.modules[module.__name__] = module  # dataclasses look their module up while defined
        try:
            for section in emitted.source.split(f"\n{RULE}\n"):
                exec(_bytecode(section), vars(module))
        finally:
            del sys.modules[module.__name__]
    return module


@lru_cache(maxsize=KEPT_SECTIONS)
def _bytecode(section: str) -> CodeType:
    """Most sections are alike in every module, and compiling takes as long as a small solve."""
    return compile(section, f"{STEM}.py", "exec")


@contextmanager
def as_problem_errors() -> Iterator[None]:
    """A module that meets a value that is not finite has found a mistake in the problem."""
    try:
        with np.errstate(all="ignore"):
            yield
    except FloatingPointError as error:
        raise ProblemError(
            f"{error}. Check where its terms are defined; a nonlinear problem may need a `guess`."
        ) from None


def blas_threads(count: int) -> AbstractContextManager[Any]:
    return _blas().limit(limits=count, user_api="blas")


def usual_blas_threads() -> int:
    return max(
        (pool["num_threads"] for pool in _blas().info() if pool["user_api"] == "blas"), default=1
    )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
