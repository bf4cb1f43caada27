"""Imports run one way: between layers, between folders and between files."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "pielmc"
LAYERS = ["harness", "tables", "geometry", "language", "compiler", "solution", "methods"]
LAYERS += ["tuning", "parallel", "report", "api", "cli"]


def import_graph(package):
    """For each module, those of the package that it imports anywhere, by a statement or by name."""
    paths = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path

    graph = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                members = (f"{node.module}.{item.name}" for item in node.names)
                names |= {member if member in paths else node.module for member in members}
            elif isinstance(node, ast.Import):
                names |= {item.name for item in node.names}
            elif isinstance(node, ast.Constant) and "." in str(node.value):
                names.add(node.value)  # as import_module takes it
        graph[module] = names & paths.keys()
    return graph


def by_folder(graph, depth):
    """The imports between the files and folders that stand side by side at this depth."""
    folders = {}
    for module, imported in graph.items():
        ours = module.split(".")[:depth]
        for theirs in (name.split(".")[:depth] for name in imported):
            if len(ours) == len(theirs) == depth and ours[:-1] == theirs[:-1] and ours != theirs:
                folders.setdefault(".".join(ours), set()).add(".".join(theirs))
    return folders


def require_no_circle(graph):
    for each in (graph, *(by_folder(graph, depth) for depth in range(2, 5))):
        TopologicalSorter(each).prepare()


def rank(module):
    """The small modules beside the layers, such as `errors`, come just above the harness."""
    layer = module.split(".")[1]
    return LAYERS.index(layer) if layer in LAYERS else 0.5


def test_no_layer_imports_one_above_it():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} <= set(LAYERS)
    upward = [
        f"{module} imports {name}"
        for module, imported in import_graph(PACKAGE).items()
        if module not in ("pielmc", "pielmc.__main__", "pielmc.released")
        for name in imported
        if name == "pielmc" or rank(name) > rank(module)
    ]
    assert upward == []


def test_no_import_runs_in_a_circle():
    require_no_circle(import_graph(PACKAGE))


@pytest.mark.parametrize(
    "files",
    [
        {"a.py": "import toy.b", "b.py": "def late():\n    from toy.a import thing"},
        {"a.py": "from toy import b", "b.py": "import_module('toy.a')"},
        {"x/a.py": "import toy.y.b", "x/c.py": "", "y/b.py": "", "y/d.py": "import toy.x.c"},
    ],
    ids=["inside a function", "by name", "between folders"],
)
def test_a_circle_would_be_caught(files, tmp_path):
    for name, source in files.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(source)
    with pytest.raises(CycleError):
        require_no_circle(import_graph(tmp_path / "toy"))
