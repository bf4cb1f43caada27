"""Questions about the source of a problem file, for messages that correct it."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

from sympy import Symbol

Names = Mapping[str, Any]  # what the file has defined, at the moment in question


def calls_of(name: str, tree: ast.AST) -> Iterator[ast.Call]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name:
            yield node


def coordinates_in(tree: ast.Module, names: Names) -> str:
    """As `space` and `time` list them, whether or not the file got as far as its Problem."""
    given = {node.arg: node.value for node in ast.walk(tree) if isinstance(node, ast.keyword)}

    def symbols_in(argument: str) -> list[str]:
        nodes = ast.walk(given[argument]) if argument in given else ()
        used = [node.id for node in nodes if isinstance(node, ast.Name)]
        return [name for name in used if isinstance(names.get(name), Symbol)]

    return ", ".join([*symbols_in("space"), *symbols_in("time")[:1]]) or "x"


def unparsed(node: ast.AST) -> str:
    """With the quotes that the manual uses."""
    text = ast.unparse(node)
    return text if '"' in text else text.replace("'", '"')


def import_order(name: str, meaning: str) -> str:
    return (
        f"{name} is sympy's {meaning}. Import from pielmc last:\n"
        "    from sympy import *\n"
        "    from pielmc import *"
    )
