"""The eleven problems over five seeds, each asked for a thousandth of the published error."""

import pielmc
from benchmarks.measure import Row, announced, at_least, finish, parser_for
from benchmarks.paper_runs import PUBLISHED
from benchmarks.statements import Statement


def measure(name: str, seeds: int) -> Row:
    statement, published = Statement(name), PUBLISHED[name].gff[1]
    bound = max(published / 1000, 1e-12)
    solutions = [pielmc.solve(statement.problem, tol=bound, seed=seed) for seed in range(seeds)]
    errors = [statement.error_of(solution) for solution in solutions]
    return {
        "Problem": name,
        "Bound": bound,
        "Least error": min(errors),
        "Largest": max(errors),
        "Seeds within the bound": sum(error <= bound for error in errors),
        "Converged": sum(solution.converged for solution in solutions),
        "Most neurons": max(solution.report["neurons"] for solution in solutions),
    }


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    names, seeds = (["poisson_1d", "wave_series"], 2) if quick else (list(PUBLISHED), 5)
    rows = [announced(measure(name, seeds)) for name in names]
    within = sum(row["Seeds within the bound"] for row in rows)
    finish(
        "accuracy", quick, [at_least("Runs within the bound", within, len(rows) * seeds)], [rows]
    )


if __name__ == "__main__":
    main()
