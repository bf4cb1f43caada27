"""Loads a saved solution, without executing anything in it."""

import json
from collections.abc import Mapping
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Symbol

from pielmc.errors import SolutionFileError
from pielmc.families import FAMILIES
from pielmc.geometry import shape_from_json
from pielmc.harness.arrays import Array
from pielmc.solution.formulas import frame_from_json
from pielmc.solution.network import Network
from pielmc.solution.packing import WEIGHTS, require, shaped, unpack, unpack_poles, unpack_product
from pielmc.solution.patch_network import FAMILY, PatchNetwork
from pielmc.solution.product_network import ProductNetwork
from pielmc.solution.restated import restated
from pielmc.solution.saving import FORMAT, PICTURE, TABLE, formula_of
from pielmc.solution.solution import Solution
from pielmc.version import __version__

_REPORTED = {
    "status": str,
    "error_estimate": int | float | None,
    "parameters": dict,
    "standard_errors": dict,
    "warnings": list,
}


def load(path: str | PathLike[str]) -> Solution:
    """The solution in a file, or in a folder that `pielmc solve` wrote."""
    in_folder = Path(path) / "solution.npz"
    try:
        stream = (in_folder if in_folder.is_file() else Path(path)).open("rb")  # noqa: SIM115
    except OSError as error:
        raise SolutionFileError(
            f"the solution cannot be read: {error.strerror}. Check the path; "
            "`pielmc solve` writes runs/NAME/solution.npz."
        ) from None
    try:
        with stream:
            return _solution(_arrays(stream))
    except SolutionFileError:
        raise
    except Exception as error:  # zipfile, NumPy, json and sympy each fail in ways of their own
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise SolutionFileError(
            f"the solution file is damaged or cut short ({cause:.200}). Copy it again, or solve "
            "the problem again."
        ) from error


def _arrays(stream: Any) -> dict[str, Array]:
    foreign = SolutionFileError(
        "this is not a solution saved by pielmc. Give the solution.npz that `pielmc solve` writes, "
        "or its folder, runs/NAME."
    )
    if stream.read(2) != b"PK":
        raise foreign
    stream.seek(0)
    with np.load(stream, allow_pickle=False) as archive:
        if "pielmc_format" not in archive.files:
            raise foreign
        version = int(shaped(archive, "pielmc_format", "i"))
        if version > FORMAT:
            raise SolutionFileError(
                f"the solution is in format {version}, from a later pielmc; this one "
                f"({__version__}) reads up to format {FORMAT}. Upgrade pielmc, or solve again."
            )
        require(version > 0, f"there is no format {version}")
        return {name: archive[name] for name in archive.files}


def _solution(arrays: Mapping[str, Array]) -> Solution:
    header = json.loads(shaped(arrays, "header", "u", None).tobytes())
    network = _network(header, arrays)
    span = None if header["span"] is None else tuple(map(float, header["span"]))
    solution = Solution(
        title=_typed(header, "title", str),
        domain=None if header["domain"] is None else shape_from_json(header["domain"]),
        span=None if span is None else (span[0], span[1]),
        unknowns={name: _names(own) for name, own in header["unknowns"].items()},
        is_complex=_typed(header, "is_complex", bool),
        network=network,
        known={name: complex(a, b) if b else float(a) for name, (a, b) in header["known"].items()},
        exact={name: formula_of(f, network.coordinates) for name, f in header["exact"].items()},
        report=header["report"],
        misfit_map=arrays["misfit_map"],
        pictures=_prefixed(arrays, PICTURE),
        tables=_prefixed(arrays, TABLE),
        source=_typed(header, "source", str),
    )
    _check(solution)
    if "frame" in header:
        return restated(solution, frame_from_json(header["frame"], network.coordinates))
    return solution


def _network(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Network:
    coordinates = tuple(Symbol(name, real=True) for name in _names(header["coordinates"]))
    family, fields = header["family"], _names(header["fields"])
    levels = tuple(formula_of(level, coordinates) for level in header["levels"])
    if family == FAMILY:
        branches = tuple(formula_of(branch, coordinates) for branch in header["branches"])
        return PatchNetwork.of(coordinates, fields, levels, branches, arrays)

    require(family in FAMILIES, f"there are no features called {family}")
    boxes = shaped(arrays, "boxes", "f", None, len(coordinates), 2)
    require(np.isfinite(boxes).all() and (np.diff(boxes) >= 0).all(), "a patch is no box")
    sides = shaped(arrays, "sides", "i", len(boxes))
    require(0 <= sides.min() <= int(sides.max()) < 2 ** len(levels), "a patch has no interface")
    if WEIGHTS in arrays:
        require(family == "box", "factored weights are of cosines")
        factors, weights = unpack_product(arrays, len(coordinates), len(fields))
        require(len(boxes) == prod(map(len, factors)), "the patches do not match the factors")
        common = family, coordinates, fields, boxes, sides, levels
        return ProductNetwork(*common, (), factors=factors, weights=weights)

    if family == "poles":
        require(boxes.shape[:2] == (1, 2), "poles are of one box in the plane")
        expansions = unpack_poles(arrays, len(fields))
        return Network(family, coordinates, fields, boxes, sides, levels, (expansions,))

    patches = unpack(arrays, len(coordinates), len(fields), FAMILIES[family].layered)
    return Network(family, coordinates, fields, boxes, sides, levels, patches)


def _check(solution: Solution) -> None:
    for key, kind in _REPORTED.items():
        _typed(solution.report, key, kind)
    box, names = solution.extent.box, set(solution.coordinates)
    require(len(box) == len(names), "the coordinates do not match the domain")
    require(np.isfinite(box).all() and (np.diff(box) > 0).all(), "the time span is empty")
    require(names >= set().union(*solution.unknowns.values()), "an unknown has other coordinates")
    parts = solution.fields.values()
    require(all(parts) and sum(parts, ()) == solution.network.fields, "the fields do not match")


def _prefixed(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    return {name[len(prefix) :]: rows for name, rows in arrays.items() if name.startswith(prefix)}


def _names(given: Any) -> tuple[str, ...]:
    texts = isinstance(given, list) and all(isinstance(name, str) for name in given)
    require(texts and len(set(given)) == len(given), f"{given} are no distinct names")
    return tuple(given)


def _typed(record: Mapping[str, Any], key: str, kind: Any) -> Any:
    require(isinstance(record[key], kind), f'"{key}" has the wrong type')
    return record[key]
