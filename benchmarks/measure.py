"""What the benchmarks share: options, clocks, targets and the stored result.

Run each from the top of the checkout, as in `python -m benchmarks.trust`.
"""

import argparse
import gc
import json
import multiprocessing
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Basic, Expr
from sympy.core.cache import clear_cache
from threadpoolctl import threadpool_info

import pielmc
from pielmc.files import write_text
from pielmc.methods.reporting import plain_json

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
QUICK_RESULTS = Path(tempfile.gettempdir()) / "pielmc-quick-benchmarks"
PEERS = ("fastlsq", "pyrfm", "torch", "scikit-fem", "ngsolve")
PACKAGES = ("pielmc", "numpy", "scipy", "sympy", *PEERS)

Row = dict[str, Any]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--quick", action="store_true", help=f"a small trial, stored in {QUICK_RESULTS}"
    )
    return parser


def timed(work: Callable[..., Any], *arguments: Any, **flags: Any) -> tuple[Any, float]:
    """The result and its wall seconds."""
    _forget_expressions()
    gc.collect()
    began = time.perf_counter()
    result = work(*arguments, **flags)
    return result, time.perf_counter() - began


def _forget_expressions() -> None:
    """Or a second solve of one problem would be spared the algebra of the first."""
    clear_cache()
    modules = [module for name, module in sys.modules.items() if name.startswith("pielmc.")]
    for function in (each for module in modules for each in vars(module).values()):
        if hasattr(function, "cache_clear"):
            takes = [kind for name, kind in function.__annotations__.items() if name != "return"]
            if Expr in takes or Basic in takes:
                function.cache_clear()


def median_timed(work: Callable[[], Any], patience: float = 0.5) -> tuple[Any, float]:
    """The same, but work that is short enough to be noisy is done three times."""
    result, seconds = timed(work)
    again = [timed(work)[1] for _ in range(2 if seconds < patience else 0)]
    return result, float(np.median([seconds, *again]))


def warm_up() -> None:
    """Solve something else first, so that no benchmark pays for imports."""
    if (threads := _blas_threads()) < (os.cpu_count() or 1):
        print(f"Warning: BLAS is held to {threads} of {os.cpu_count()} cores.", file=sys.stderr)
    pielmc.solve(ROOT / "problems" / "clamped_plate.py", tol=1e-3).evaluate("w", x=0, y=0)


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """A process's peak memory never falls, so each measurement of it needs its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def resident_bytes(peak: bool = False) -> int:
    return _kilobytes("/proc/self/status", "VmHWM" if peak else "VmRSS") * 1024


def relative_l2(found: Any, right: Any) -> float:
    error = float(np.linalg.norm(found - right) / np.linalg.norm(right))
    return error if np.isfinite(error) else np.inf


def geometric_mean(values: Iterable[float]) -> float:
    logarithms = np.log(list(values))
    return float(np.exp(logarithms.mean())) if len(logarithms) else np.nan


def at_least(what: str, measured: float, bound: float) -> Row:
    return _target(what, measured, f"≥ {shown(bound)}", measured >= bound)


def at_most(what: str, measured: float, bound: float) -> Row:
    return _target(what, measured, f"≤ {shown(bound)}", measured <= bound)


def _target(what: str, measured: float, bound: str, met: bool) -> Row:
    verdict = "met" if met else "not met"
    return {"Target": what, "Measured": measured, "Bound": bound, "Verdict": verdict}


def shown(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    if not np.isfinite(value):
        return "–"
    if value and abs(value) < 1e-3:
        return f"{value:.1e}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def announced(row: Row) -> Row:
    print(", ".join(f"{key} {shown(value)}" for key, value in row.items()), flush=True)
    return row


def markdown(rows: list[Row]) -> str:
    headers = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[shown(row.get(key)).replace("|", "\\|") for key in headers] for row in rows]
    return "\n".join(
        f"| {' | '.join(line)} |" for line in [headers, ["---"] * len(headers), *cells]
    )


def stored(name: str, quick: bool) -> Row:
    path = (QUICK_RESULTS if quick else RESULTS) / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def store(name: str, quick: bool, result: Row, indent: int | None = 1) -> None:
    path = (QUICK_RESULTS if quick else RESULTS) / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    result = plain_json({"machine": machine(), **result})
    write_text(path, json.dumps(result, indent=indent, ensure_ascii=False) + "\n")


def finish(
    name: str, quick: bool, targets: list[Row], tables: list[list[Row]], **more: Any
) -> None:
    """Store and print a result. `tables` go into the manual, and so does `note` among `more`."""
    tables = [rows for rows in tables if rows]
    store(name, quick, {"targets": targets, "tables": tables, **more})
    print("", *map(markdown, filter(None, [*tables, targets])), more.get("note", ""), sep="\n\n")
    if quick:
        print("This was a quick trial: the targets are meant for the full sizes.")


def machine() -> Row:
    commit = ["git", "-C", str(ROOT), "rev-parse", "--short", "HEAD"]
    return {
        "processor": _entry("/proc/cpuinfo", "model name") or platform.machine(),
        "cores": os.cpu_count(),
        "memory_gib": round(_kilobytes("/proc/meminfo", "MemTotal") / 2**20),
        "blas_threads": _blas_threads(),
        "python": platform.python_version(),
        "versions": {name: found for name in PACKAGES if (found := _version(name))},
        "commit": subprocess.run(commit, capture_output=True, text=True).stdout.strip(),
        "date": date.today().isoformat(),
    }


def _blas_threads() -> int:
    return min(pool["num_threads"] for pool in threadpool_info())


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def _entry(path: str, key: str) -> str:
    """From one of Linux's tables of `key: value`. Elsewhere, memory is not measured."""
    lines = Path(path).read_text().splitlines() if Path(path).exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(key)), "")


def _kilobytes(path: str, key: str) -> int:
    return int(_entry(path, key).removesuffix("kB") or 0)
