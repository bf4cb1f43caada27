"""Rewrite the tables of docs/performance.md, and its plot, from the stored results."""

import re

from benchmarks.measure import QUICK_RESULTS, ROOT, Row, markdown, parser_for, stored
from benchmarks.peer_figures import draw
from pielmc.files import write_text

PAGE = ROOT / "docs" / "performance.md"
PLOT = "images/work_precision.png"
SECTION = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def caption(machine: Row) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return (
        f"{machine['processor']}, {machine['cores']} cores ({machine['blas_threads']} for BLAS), "
        f"{machine['memory_gib']} GiB. Python {machine['python']}, {versions}. "
        f"Commit {machine['commit']}, {machine['date']}."
    )


def section(name: str, result: Row) -> str:
    parts = ["No result is stored."]
    if "targets" in result:
        parts = [markdown(rows) for rows in [result["targets"], *result["tables"]]]
        parts[1:1] = [f"![Error against time for each solver]({PLOT})"] * (name == "peers")
        parts.append(f"{result.get('note', '')} {caption(result['machine'])}".strip())
    return "\n\n".join([f"<!-- {name} -->", *parts, "<!-- end -->"])


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    page = QUICK_RESULTS / PAGE.name if quick else PAGE
    text = PAGE.read_text(encoding="utf-8")
    (page.parent / PLOT).parent.mkdir(parents=True, exist_ok=True)
    write_text(page, SECTION.sub(lambda found: section(found[1], stored(found[1], quick)), text))
    if runs := stored("peer_runs", quick).get("runs"):
        draw(runs, page.parent / PLOT)
    print(f"Wrote {page}")


if __name__ == "__main__":
    main()
