"""Fingerprints that are the same in every process: of any record, and of a problem's matrix."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from sympy import Basic, Expr, S, Symbol, srepr

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.spline import Table
from pielmc.compiler.terms import terms_of
from pielmc.geometry import Shape


def digest(*records: Any) -> str:
    found = hashlib.sha256()
    for part in _parts(records):
        found.update(b"%d:" % len(part) + part)
    return found.hexdigest()


def problem_digest(analysis: Analysis) -> str:
    """Of the mathematics and every table, wherever they were read from."""
    stated = [replace(condition, statement=S.Zero) for condition in analysis.conditions]
    return digest(replace(analysis, conditions=tuple(stated)))


def matrix_digest(analysis: Analysis) -> str | None:
    """Equal for problems that differ only in their right-hand sides. None if that cannot be."""
    if not analysis.linear or analysis.spectrum:
        return None

    def known(expression: Expr) -> Any:
        # The values stay outside: sympy would split exp((x - 1) / ε) into huge and tiny factors.
        used = {s.name: value for s, value in analysis.parameters.items() if expression.has(s)}
        return expression, used

    def slopes(residual: Expr) -> dict[Symbol, Any]:
        return {s: known(slope) for s, slope in terms_of(analysis, residual).slopes.items()}

    return digest(
        (analysis.domain, analysis.span, analysis.periodic, analysis.breaks),
        [(field.name, field.coordinates, field.orders) for field in analysis.fields],
        [(jet.symbol, jet.orders, list(map(known, jet.at))) for jet in analysis.jets.values()],
        [(c.name, c.parts, c.pinned, slopes(c.residual)) for c in analysis.conditions],
        [
            (slopes(term.integrand), [list(map(known, limit)) for limit in term.limits])
            for term in analysis.integrals.values()
        ],
        [(known(i.level), [slopes(m.quantity) for m in i.matches]) for i in analysis.interfaces],
    )


def _parts(item: Any) -> Iterator[bytes]:
    yield type(item).__name__.encode()
    if isinstance(item, np.ndarray):
        yield from (repr(item.shape).encode(), item.tobytes())
    elif isinstance(item, Table):
        yield from _parts((item.name, item.digest))
    elif isinstance(item, Symbol):  # a Dummy's own number differs from run to run
        yield item.name.encode()
    elif isinstance(item, Basic):
        yield from _parts(item.args) if item.args else [srepr(item).encode()]
    elif isinstance(item, Shape):
        yield from _parts(item.to_json())
    elif is_dataclass(item):
        yield from _parts([getattr(item, field.name) for field in fields(item)])
    elif isinstance(item, Mapping | list | tuple):
        yield b"%d" % len(item)
        for each in item.items() if isinstance(item, Mapping) else item:
            yield from _parts(each)
    else:
        yield repr(item).encode()
