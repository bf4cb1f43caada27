"""Imports run one way, from the command line down to the harness."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "pielmc"
LAYERS = ["harness", "tables", "geometry", "language", "compiler", "solution", "tuning", "report"]
LAYERS += ["api", "cli"]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{item.name}" for item in node.names)
        elif isinstance(node, ast.Import):
            yield from (item.name for item in node.names)


def rank(name):
    """The small modules beside the layers, such as `errors`, come just above the harness."""
    return LAYERS.index(name) if name in LAYERS else 0.5


def test_no_layer_imports_one_above_it():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)
    upward = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        if not (layer := path.relative_to(PACKAGE).parts[0].removesuffix(".py")).startswith("_")
        for name in imports_of(path)
        if name.startswith("pielmc.") and rank(name.split(".")[1]) > rank(layer)
    ]
    assert upward == []
