"""Rewrite the tables of docs/performance.md, and its plot, from the stored results.

The page asks for a table with a line such as `<!-- rough 1 -->`: a benchmark, and which of its
tables. Several benchmarks, as in `<!-- sharp rough 0 -->`, share one table. In the place of a
number, `counts` asks for the targets, and `totals` for each benchmark's last row.
"""

import re

from benchmarks.measure import QUICK_RESULTS, ROOT, Row, markdown, parser_for, stored
from benchmarks.peer_figures import draw
from pielmc.files import write_text

PAGE = ROOT / "docs" / "performance.md"
PLOT = "images/work_precision.png"
SECTION = re.compile(r"<!-- ([\w ]+) -->\n.*?<!-- end -->", re.DOTALL)

# These columns serve whoever runs a benchmark, and stay in its stored result.
LEFT_OUT = {
    *("Met", "Estimate", "Neurons", "Patches", "Slabs", "Times the bat's", "Its setting"),
    *("Settings", "MiB to solve", "Least error", "Most neurons", "Seeds within the bound"),
    *("Root mean square error, in standard errors", "FastLSQ", "pyRFM", "Ratio"),
}
RENAMED = {"Bound": "Tolerance", "Target": "Outcome", "Largest": "Largest error"}


def for_readers(rows: list[Row]) -> list[Row]:
    """A column that says that every run converged is left to the text."""
    left_out = set(LEFT_OUT)
    if all(row.get("Converged", True) is True for row in rows):
        left_out.add("Converged")
    return [{RENAMED.get(k, k): v for k, v in row.items() if k not in left_out} for row in rows]


def table(request: str, quick: bool) -> str:
    *names, which = request.split()
    results = [stored(name, quick) for name in names]
    if not all("tables" in result for result in results):
        return "No result is stored."
    if which == "counts":
        rows = [{key: row[key] for key in ("Target", "Measured")} for row in results[0]["targets"]]
    elif which == "totals":
        last_rows = (result["tables"][0][-1] for result in results)
        rows = [row | {"Problems": name} for name, row in zip(names, last_rows, strict=True)]
    else:
        rows = [row for result in results for row in result["tables"][int(which)]]
    return markdown(for_readers(rows))


def machines(page: str, quick: bool) -> str:
    """A line for each machine and commit that the page's figures come from."""
    by_caption: dict[str, list[str]] = {}
    names = (name for request in SECTION.findall(page) for name in request.split()[:-1])
    for name in dict.fromkeys(names):
        if machine := stored(name, quick).get("machine"):
            by_caption.setdefault(_caption(machine), []).append(f"`{name}`")
    return "\n".join(f"- {', '.join(own)}: {caption}" for caption, own in by_caption.items())


def _caption(machine: Row) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return (
        f"commit {machine['commit']}, on {machine['cores']} cores of an {machine['processor']} "
        f"with {machine['memory_gib']} GiB. Python {machine['python']}, {versions}."
    )


def with_tables(page: str, quick: bool = False) -> str:
    def filled(found: re.Match[str]) -> str:
        text = machines(page, quick) if found[1] == "machines" else table(found[1], quick)
        return f"<!-- {found[1]} -->\n{text}\n<!-- end -->"

    return SECTION.sub(filled, page)


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    page = QUICK_RESULTS / PAGE.name if quick else PAGE
    (page.parent / PLOT).parent.mkdir(parents=True, exist_ok=True)
    write_text(page, with_tables(PAGE.read_text(encoding="utf-8"), quick))
    if runs := stored("peer_runs", quick).get("runs"):
        draw(runs, page.parent / PLOT)
    print(f"Wrote {page}")


if __name__ == "__main__":
    main()
