"""Saves a solution as one .npz file."""

import json
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.frame import Frame
from pielmc.errors import UnsupportedError
from pielmc.files import staged_file
from pielmc.solution.formulas import formula_from_json, formula_to_json, frame_to_json
from pielmc.solution.packing import pack, pack_poles, pack_product, require
from pielmc.solution.patch_network import PatchNetwork
from pielmc.solution.product_network import ProductNetwork
from pielmc.solution.record import SolutionRecord
from pielmc.version import __version__

# A file has the lowest format that holds it, so that older versions read all that they can.
FORMAT = 4  # with patches that conserve
RESTATED_FORMAT = 3  # with a frame
FACTORED_FORMAT = 2  # with factors or poles
FIRST_FORMAT = 1
# What the names of these arrays begin with.
PICTURE = "picture_"
TABLE = "table_"


def save(solution: SolutionRecord, path: str | PathLike[str], frame: Frame | None = None) -> None:
    if isinstance(solution.network, PatchNetwork):
        version, of_network = FORMAT, solution.network.arrays()
    elif isinstance(solution.network, ProductNetwork):
        version, of_network = FACTORED_FORMAT, pack_product(solution.network)
    elif solution.network.family == "poles":
        version, of_network = FACTORED_FORMAT, pack_poles(solution.network)
    else:
        version, of_network = FIRST_FORMAT, pack(solution.network)

    header = _header(solution)
    if frame is not None:
        version = RESTATED_FORMAT
        header["frame"] = frame_to_json(frame)

    arrays: dict[str, Any] = {
        "pielmc_format": np.array(version),
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "misfit_map": np.asarray(solution.misfit_map, dtype=float),
        **of_network,
        **{PICTURE + name: np.asarray(rows, float) for name, rows in solution.pictures.items()},
        **{TABLE + name: rows for name, rows in solution.tables.items()},
    }
    # Given a path, NumPy would add ".npz" to a name that lacks it.
    with staged_file(path) as file, file.open("wb") as stream:
        np.savez(stream, **arrays)


def _header(solution: SolutionRecord) -> dict[str, Any]:
    exact = {}
    for name, expression in solution.exact.items():
        with suppress(ValueError, TypeError, RecursionError):  # it serves only the pictures
            nodes = formula_to_json(expression)
            formula_of(nodes, solution.network.coordinates)  # what cannot be read is not written
            exact[name] = nodes
    try:
        formulas = {"levels": list(map(formula_to_json, solution.network.levels))}
        if isinstance(solution.network, PatchNetwork):
            formulas["branches"] = list(map(formula_to_json, solution.network.branches))
    except ValueError as error:
        raise UnsupportedError(f"{error} in an interface. Write it with other functions.") from None
    return {
        "written_by": __version__,
        "title": solution.title,
        "domain": None if solution.domain is None else solution.domain.to_json(),
        "span": solution.span,
        "coordinates": solution.coordinates,
        "unknowns": dict(solution.unknowns),
        "is_complex": bool(solution.is_complex),
        "fields": solution.network.fields,
        "family": solution.network.family,
        **formulas,
        "known": {name: [complex(z).real, complex(z).imag] for name, z in solution.known.items()},
        "exact": exact,
        "report": dict(solution.report),
        "source": solution.source,
    }


def formula_of(nodes: Any, coordinates: tuple[Symbol, ...]) -> Expr:
    formula = formula_from_json(nodes)
    require(formula.free_symbols <= set(coordinates), "a formula has a symbol with no value")
    return formula
