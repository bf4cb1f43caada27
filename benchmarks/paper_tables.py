"""The stored results of benchmarks/paper.py, as the tables of docs/paper.md."""

import re

import numpy as np

from benchmarks.measure import Row, markdown
from benchmarks.paper_runs import (
    LARGE,
    PUBLISHED,
    PUBLISHED_ALPHA,
    PUBLISHED_SWEEP,
    RECIPES,
    SMALL,
    pacman_runs,
)

INVERSE = "klein_gordon_inverse"


class Results:
    def __init__(self, stored: Row) -> None:
        self.stored = stored

    def values(self, problem: str, column: str, figure: str = "relative_l2") -> list:
        start = f"{problem}/{column}/"
        return [row[figure] for key, row in self.stored.items() if key.startswith(start)]

    def median(self, problem: str, column: str, figure: str = "relative_l2") -> float:
        values = self.values(problem, column, figure)
        return float(np.median(values)) if values else np.nan

    def middle(self, problem: str, column: str, figure: str = "relative_l2") -> str:
        return _short(self.median(problem, column, figure))

    def spread(self, problem: str, column: str, figure: str = "relative_l2") -> str:
        """The median, with the range if there are several seeds."""
        values, middle = self.values(problem, column, figure), self.median(problem, column, figure)
        ends = f" ({_short(min(values))} to {_short(max(values))})" if len(values) > 1 else ""
        return _short(middle) + ends


def tables(stored: Row) -> dict[str, str]:
    results = Results(stored)
    found = {
        "errors": _networks(results, "relative_l2"),
        "mse": _networks(results, "mse"),
        "sweep": _sweep(results),
        "pacman": _pacman(results),
        "alpha": _alpha(results),
        "tuning-1d": [_small_tuning(results, recipe) for recipe in RECIPES],
        **{f"tuning-{recipe}": _large_tuning(results, recipe) for recipe in RECIPES},
    }
    return {name: markdown(rows) for name, rows in found.items()}


def with_tables(page: str, stored: Row) -> str:
    """The page, with each table written between `<!-- NAME -->` and `<!-- end -->`."""
    found = tables(stored)
    return re.sub(
        r"<!-- ([\w-]+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{found[match[1]]}\n<!-- end -->",
        page,
        flags=re.DOTALL,
    )


def _short(value: float, digits: int = 1) -> str:
    mantissa, _, exponent = f"{value:.{digits}e}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else "–"


def _ratio(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}" if 1e-3 <= value < 1e4 else _short(value)


def _ends(interval: tuple[float, float]) -> str:
    return f"{interval[0]:g}–{interval[1]:g}"


def _networks(results: Results, figure: str) -> list[Row]:
    rows, index = [], int(figure == "relative_l2")
    cell = results.middle
    for name, paper in PUBLISHED.items():
        row = {"Problem": f"`{name}`"}
        row |= {"δ": _ends(paper.delta)} if index else {}
        row |= {
            "GFF, paper": _short(paper.gff[index], 2),
            "GFF": cell(name, "gff", figure),
        }
        row |= {"tanh, paper": _short(paper.tanh[index], 2)}
        row |= {"tanh": cell(name, "tanh", figure)}
        rows.append(row | {"FF": cell(name, "ff", figure)})
    return rows


def _sweep(results: Results) -> list[Row]:
    return [
        {
            "L": scale,
            "MSE, paper": _short(mse, 2),
            "MSE": results.middle(SMALL, f"L={scale}", "mse"),
            "Error, paper": _short(error, 2),
            "Error": results.spread(SMALL, f"L={scale}"),
        }
        for scale, (mse, error) in PUBLISHED_SWEEP.items()
    ]


def _pacman(results: Results) -> list[Row]:
    return [
        {
            "Change": run.column,
            "MSE": results.spread(run.problem, run.column, "mse"),
            "Error": results.spread(run.problem, run.column),
        }
        for run in pacman_runs(quick=False)
    ]


def _alpha(results: Results) -> list[Row]:
    return [
        {
            "Network": name,
            "α, paper": f"{PUBLISHED_ALPHA[family]:.2f}" if family in PUBLISHED_ALPHA else None,
            "α, by seed": ", ".join(f"{a:.9g}" for a in results.values(INVERSE, family, "alpha")),
        }
        for family, name in {"gff": "GFF", "tanh": "tanh", "ff": "FF"}.items()
    ]


def _small_tuning(results: Results, recipe: str) -> Row:
    columns = {"δ 1–1000": "wide", "Tuned from it": "tuned", "Published δ": "published"}
    found = {title: results.spread(SMALL, f"{recipe} {name}") for title, name in columns.items()}
    return {"Recipe": "`--plain`" if RECIPES[recipe] else "default"} | found


def _large_tuning(results: Results, recipe: str) -> list[Row]:
    rows = []
    for name in LARGE:
        tuned, published = (results.median(name, f"{recipe} {c}") for c in ("tuned", "published"))
        for rounds in results.values(name, f"{recipe} tuned", "rounds"):
            rows.append(
                {
                    "Problem": f"`{name}`",
                    "δ after each round": ", ".join(map(_ends, rounds)),
                    "Tuned": _short(tuned),
                    "Published δ": _short(published),
                    "Ratio": _ratio(tuned / published),
                }
            )
    return rows
