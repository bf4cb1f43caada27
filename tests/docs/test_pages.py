"""The code in the README and under docs/ works as written.

Each page runs from top to bottom in a folder of its own, beside a copy of problems/. Its Python
blocks share one namespace. Its `pielmc` lines are all parsed, and run unless they are costly.
"""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import pielmc
from benchmarks import tables
from pielmc import limits
from pielmc.cli import main
from pielmc.compiler.printing.scopes import MOST_TERMS
from tests.modules.running import EXAMPLES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
# Examples that take more than a few seconds, flags that ask for size, and other machines.
COSTLY = re.compile(
    r"burgers|shock|pacman|reentrant|with_hole|klein|chirp|kovasznay|\*"
    r"|--(scheduler|workers|neurons|points \d|tune-delta)|solve .*--(plain|features|delta)"
)


def commands(block):
    """The words of each command, without its prompt, redirections and comment."""
    for line in re.split(r"\n|&&|;|\|", block.replace("\\\n", " ")):
        line = re.sub(r"^\s*(\$ )?(\S*/bin/)?", "", re.split(r" >| #", line)[0])
        if re.match(r"pielmc \w|python3? (generated|runs)/", line) and "[" not in line:
            yield shlex.split(line)


def try_command(words):
    line = shlex.join(words)
    if words[0] == "pielmc":
        command = main.get_command(click.Context(main), words[1])
        assert command, line
        command.make_parser(click.Context(command)).parse_args(words[2:])
    if COSTLY.search(line):
        return
    if words[0] == "pielmc":
        result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
    else:
        assert run(*words[1:]).status == 0, line


def try_python(block, namespace, page):
    code = compile(block, str(page), "exec")
    if "tcp://" in block:  # it needs the reader's own cluster
        return
    exec(code, namespace)
    if re.search(r"^problem = ", block, re.MULTILINE):
        assert "def solve(" in pielmc.compile(namespace["problem"], verify=False)
    if file := re.match(r"# (\w+\.py)\n", block):
        Path(file[1]).write_text(block, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "page"}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            try_python(block, namespace, page)
        elif language in ("", "sh", "bash", "console"):
            for words in commands(block):
                try_command(words)


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("$ .venv/bin/pielmc solve absent.py --tolerance 1", click.NoSuchOption),
        ("cd . && pielmc resolve absent.py", AssertionError),
        ("pielmc new rod --like nothing", AssertionError),
        ("pielmc solve absent.py", AssertionError),
        ("python generated/absent.py", FileNotFoundError),
    ],
)
def test_a_wrong_command_would_be_caught(line, error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (words,) = commands(line)
    with pytest.raises(error):
        try_command(words)


def test_links_and_paths_lead_to_files():
    missing = []
    for page in PAGES:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        links = [page.parent / to for to in re.findall(r"\]\((?!\w+:)([^)#\s]+)", text)]
        paths = re.findall(r"`((?:pielmc|templates|tests|benchmarks)/[\w./]+)`", text)
        missing += [
            f"{page.name}: {p}" for p in (*links, *map(ROOT.joinpath, paths)) if not p.exists()
        ]
    assert missing == []


def test_the_stated_limits_are_those_in_force():
    text = (ROOT / "docs/problems.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = [int(figure.replace(",", "")) for figure in re.findall(r"\| ([\d,]+) \|", text)]
    assert stated == [
        limits.DIMENSIONS,
        limits.DERIVATIVE_ORDER,
        limits.EXPRESSION_NODES,
        limits.NESTING,
        MOST_TERMS,
        limits.OUTLINE_VERTICES,
    ]


def test_links_lead_to_headings():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
        return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}

    missing = [
        f"{page.name}: {file}#{anchor}"
        for page in PAGES
        for file, anchor in re.findall(
            r"\]\(([^)#\s]*)#([^)]+)\)", page.read_text(encoding="utf-8")
        )
        if anchor not in anchors(page.parent / file if file else page)
    ]
    assert missing == []


def test_the_tables_of_performance_are_those_of_the_stored_results():
    page = tables.PAGE.read_text(encoding="utf-8")
    assert "| smooth |" in page and tables.with_tables(page) == page


def test_the_readme_quotes_the_paper_module_as_it_is():
    module = (ROOT / "generated/paper/gff/helmholtz_bat.py").read_text(encoding="utf-8")
    blocks = BLOCK.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    (quoted,) = (block for _, block in blocks if block.startswith("def equation_rows"))
    assert set(quoted.splitlines()) <= set(module.splitlines())
