import ast
import subprocess
import sys
from collections import Counter

import pytest

from pielmc.compiler.embed import HARNESS, embed, harness_names, index_of
from pielmc.compiler.printing.vocabulary import NAMESPACE

BASE = '''"""A docstring.

def decoy():
"""

import math
from dataclasses import dataclass, field

import numpy as np

ONE = 1
# Why two.
TWO: int = 2


@dataclass(
    frozen=True,
)
class Base:
    size: np.ndarray = field(default=ONE + TWO)


def unused():
    return math.pi
'''
ABOVE = """from pielmc.harness.base import (
    Base,
)


class Derived(Base):
    pass


def solve():
    return unused
"""


@pytest.fixture
def harness(tmp_path):
    (tmp_path / "base.py").write_text(BASE)
    (tmp_path / "above.py").write_text(ABOVE)
    return tmp_path


def test_copies_what_is_needed_in_an_order_that_runs(harness):
    body = "def solve(unused, at: Path):\n    return [Derived() for math in unused], solve\n"
    embedded = embed(body, harness)
    assert embedded.imports == (
        "from dataclasses import dataclass, field\nfrom pathlib import Path\n\nimport numpy as np"
    )
    copied = BASE[BASE.index("ONE") : BASE.index("def unused")]
    assert copied.strip() in embedded.support
    assert embedded.support.index("class Base") < embedded.support.index("class Derived")
    assert "def unused" not in embedded.support and "def solve" not in embedded.support


def test_unknown_name_is_an_internal_error(harness):
    with pytest.raises(NameError, match="decoy"):
        embed("def f():\n    return decoy()\n", harness)


def statements():
    return [node for path in HARNESS.rglob("*.py") for node in ast.parse(path.read_text()).body]


def test_harness_names_are_unique_and_the_index_finds_them_all():
    defined, imported = {}, set()
    for node in statements():
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined[node] = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
            defined[node] = [name.id for name in getattr(target, "elts", [target])]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", "")
            if not module.startswith("pielmc"):
                imported |= {(item.asname or item.name, module, item.name) for item in node.names}
    counts = Counter(name for names in defined.values() for name in names)
    counts.update(name for name, *_ in imported)
    assert [name for name, count in counts.items() if count > 1] == []
    assert set(counts) | set(NAMESPACE) - {"sum"} <= harness_names()
    for node, names in defined.items():
        (found,) = ast.parse(index_of().definitions[names[0]].text).body
        assert ast.dump(found) == ast.dump(node)


def test_harness_imports_only_what_a_generated_module_may():
    for top in statements():
        for node in ast.walk(top):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                allowed = {*sys.stdlib_module_names, "numpy", "scipy"}
                if node is not top:
                    allowed |= {"matplotlib", "mpl_toolkits"}
                own = node is top and module.startswith("pielmc.harness.")
                assert own or module.split(".")[0] in allowed, module


def test_the_whole_harness_embeds_runs_and_passes_ruff(tmp_path):
    listed = "".join(f"        {name},\n" for name in index_of().definitions)
    body = f"def everything():\n    return [\n{listed}    ]\n"
    embedded = embed(body)
    module = tmp_path / "module.py"
    module.write_text(f"{embedded.imports}\n\n\n{body}\n\n{embedded.support}\n\n\neverything()\n")
    config = HARNESS.parents[1] / "pyproject.toml"
    for command in (["-m", "ruff", "check", "--ignore=E501", "--no-cache", "--config", config], []):
        done = subprocess.run([sys.executable, *command, module], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
