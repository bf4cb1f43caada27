"""What the runs of `peers` amount to: ratios at equal error, and the work-precision plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.measure import Row, at_least, geometric_mean, shown
from benchmarks.paper_runs import LARGE, PUBLISHED

US = "pielmc"
PEERS = ("FastLSQ", "pyRFM")
OTHERS = (*PEERS, "pyRFM, widened", "scikit-fem")
ROUNDING = 1e-12  # errors below this count as equal
USEFUL = 1e-2  # and those above this are no answer
STYLES = {
    US: ("#0072b2", "o"),
    "FastLSQ": ("#d55e00", "s"),
    "pyRFM": ("#009e73", "^"),
    "pyRFM, widened": ("#56b4e9", "v"),
    "scikit-fem": ("#cc79a7", "D"),
    "recipe": ("#000000", "*"),
}


def frontier(runs: list[Row], *solvers: str) -> list[Row]:
    """Those runs of the solvers that no faster one matches in error, the fastest first."""
    found: list[Row] = []
    for run in sorted(runs, key=lambda run: run["seconds"]):
        counts = run["solver"] in solvers and run.get("converged", True) and run["error"]
        if counts and (not found or max(run["error"], ROUNDING) < found[-1]["error"]):
            found.append(run)
    return found


def seconds_to(error: float, curve: list[Row]) -> float:
    return next((run["seconds"] for run in curve if run["error"] <= error), np.inf)


def lead_over(runs: list[Row], *solvers: str, at_best: bool = False) -> float | None:
    """Their time over ours, as a geometric mean over the errors that they reached, or at the least.

    Where they go below our least error, both are timed to that.
    """
    ours, theirs = frontier(runs, US), frontier(runs, *solvers)
    floor = max(ours[-1]["error"], ROUNDING) if ours else np.inf
    levels = {max(run["error"], floor) for run in theirs if run["error"] <= USEFUL}
    ratios = [seconds_to(level, theirs) / seconds_to(level, ours) for level in sorted(levels)]
    return geometric_mean(ratios[: 1 if at_best else None]) if ratios else None


def against_recipe(name: str, runs: list[Row]) -> Row:
    published = PUBLISHED[name].gff[1]
    recipe = next(run for run in runs if run["solver"] == "recipe")
    asked = next(run for run in runs if run.get("tol") == published)
    reached = asked["converged"] and asked["error"] <= published
    seconds = asked["seconds"] if reached else seconds_to(published, frontier(runs, US))
    return {
        "Problem": name,
        "Published error": published,
        "Recipe's error": recipe["error"],
        "Recipe's seconds": recipe["seconds"],
        "Our error": asked["error"],
        "Our seconds": seconds,
        "Times faster": recipe["seconds"] / seconds,
    }


def least_errors(name: str, runs: list[Row]) -> Row:
    best = {solver: curve[-1] for solver in (US, *OTHERS) if (curve := frontier(runs, solver))}
    return {"Least error (seconds)": name} | {
        solver: f"{run['error']:.1e} ({shown(run['seconds'])})" for solver, run in best.items()
    }


def wins(name: str, runs: list[Row]) -> list[Row]:
    """Each other solver's run that ours did not match, or matched the most slowly."""
    ours, found = frontier(runs, US), []
    for solver in OTHERS:
        rows = [
            {
                "Where another solver wins": name,
                "Solver": solver,
                "Error": run["error"],
                "Its seconds": run["seconds"],
                "Ours": seconds_to(max(run["error"], ROUNDING), ours),
            }
            for run in frontier(runs, solver)
            if run["error"] <= USEFUL
        ]
        won = [row for row in rows if row["Its seconds"] < row["Ours"]]
        found += sorted(won, key=lambda row: row["Its seconds"] / row["Ours"])[:1]
    return found


def summarised(runs: dict[str, list[Row]]) -> tuple[list[Row], list[list[Row]]]:
    recipe = [against_recipe(name, each) for name, each in runs.items()]
    large = [row["Times faster"] for row in recipe if row["Problem"] in LARGE]
    better, best = "Better of FastLSQ and pyRFM", "The same, at its least error"
    leads = [
        {"Times faster at equal error": name, better: lead_over(each, *PEERS)}
        | {best: lead_over(each, *PEERS, at_best=True)}
        | {solver: lead_over(each, solver) for solver in OTHERS}
        for name, each in runs.items()
    ]
    label, *columns = leads[0]
    means = {
        key: geometric_mean(row[key] for row in leads if row[key] is not None) for key in columns
    }
    targets = [
        at_least("Times faster than the recipe, geometric mean of ten", geometric_mean(large), 30),
        at_least("Times faster than the recipe, least of ten", min(large), 8),
        at_least("Times faster than the better of FastLSQ and pyRFM, all errors", means[better], 5),
        at_least("The same, at their least error", means[best], 5),
    ]
    return targets, [
        recipe,
        [*leads, {label: "geometric mean", **means}],
        [least_errors(name, each) for name, each in runs.items()],
        [row for name, each in runs.items() for row in wins(name, each)],
    ]


def draw(runs: dict[str, list[Row]], path: Path) -> None:
    figure = Figure(figsize=(11, 11), layout="constrained")
    *panels, spare = figure.subplots(4, 3).ravel()
    for axes, (name, each) in zip(panels, runs.items(), strict=False):
        axes.set(title=name, xscale="log", yscale="log", xlim=(3e-3, 150), ylim=(1e-16, 10))
        axes.grid(color="0.92")
        axes.axhline(PUBLISHED[name].gff[1], color="0.4", linestyle=":")
        for solver, (colour, marker) in reversed(STYLES.items()):
            curve = [[run[key] for run in frontier(each, solver)] for key in ("seconds", "error")]
            axes.plot(*curve, color=colour, marker=marker, markersize=5)
    keys = [Line2D([], [], color=c, marker=m, label=solver) for solver, (c, m) in STYLES.items()]
    keys.append(Line2D([], [], color="0.4", linestyle=":", label="published error"))
    spare.legend(handles=keys, loc="center", frameon=False)
    spare.set_axis_off()
    figure.supxlabel("seconds")
    figure.supylabel("relative L2 error")
    figure.savefig(path, dpi=100)
