"""The first stage: refuses a malformed problem, and gives a sound one a single spelling."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from sympy import Product, Sum, Symbol

from pielmc.compiler.check.checked import Checked, Parameters, Statement
from pielmc.compiler.check.coordinates import read_coordinates, read_domain, read_span
from pielmc.compiler.check.data import read_data, value_columns
from pielmc.compiler.check.expressions import declare, require_values
from pielmc.compiler.check.outline import Ranges
from pielmc.compiler.check.parameters import eigenvalue_degree, numbers_behind, read_parameters
from pielmc.compiler.check.statements import read_statements
from pielmc.compiler.check.suspicions import broken_assumptions, summed_deltas, suspicions
from pielmc.compiler.check.unknowns import (
    idle_coordinates,
    is_complex,
    read_exact_parameters,
    read_formulas,
    read_outputs,
    read_unknowns,
    require_coordinates,
)
from pielmc.errors import ProblemError
from pielmc.geometry import Shape
from pielmc.language import Problem
from pielmc.language.trees import quoted, symbols_of, walk

__all__ = ["Checked", "check"]


def check(problem: Problem, overrides: Mapping[str, float] = MappingProxyType({})) -> Checked:
    """`overrides` replaces parameters by name, as `--set k=3` does."""
    if not isinstance(problem, Problem):
        raise ProblemError(f"expected a Problem(...), not {quoted(repr(problem))}.")
    coordinates = read_coordinates(problem)
    parameters = read_parameters(problem.parameters, overrides)
    declared = declare(coordinates, parameters.symbols)
    time = None if problem.time is None else coordinates[-1]
    domain, in_domain = read_domain(problem, parameters, time)
    fronts = domain.fronts if isinstance(domain, Ranges) else set()
    span, in_span = read_span(problem, parameters)

    statements = read_statements(problem, domain)
    require_coordinates(problem, statements, declared)
    _require_values(statements, declared)
    warnings: list[str] = []
    data = read_data(problem, read_unknowns(statements, coordinates, False, fronts), warnings)
    _require_values(data, declared)
    names = [coordinate.name for coordinate in coordinates]
    complex_data = any(len(value_columns(statement, names)) == 2 for statement in data)
    statements += data
    degree = eigenvalue_degree(statements, parameters)
    complex_problem = complex_data or degree > 1 or is_complex(statements, parameters)
    unknowns = read_unknowns(statements, coordinates, complex_problem, fronts)
    warnings += idle_coordinates(statements, unknowns, coordinates)
    warnings += suspicions(statements, unknowns)
    warnings += broken_assumptions(parameters)
    outputs = read_outputs(problem.outputs, unknowns, declared)
    warnings += summed_deltas(statements, outputs, unknowns, problem.space, time)
    imaginary = {symbol for symbol, number in parameters.numbers.items() if complex(number).imag}
    return Checked(
        name=str(problem.name),
        title=str(problem.title or problem.name),
        description=str(problem.description),
        folder=problem.folder,
        space=problem.space,
        domain=domain if isinstance(domain, Shape) else None,
        time=time,
        span=span,
        periodic=tuple(c for c in coordinates if c in problem.periodic),
        unknowns=unknowns,
        parameters=parameters,
        fixed=frozenset(in_domain | in_span | imaginary | _in_sum_limits(statements, parameters)),
        statements=tuple(statements),
        guesses=read_formulas(problem.guess, "guess", unknowns, declared, parameters),
        exact_functions=read_formulas(problem.exact, "exact", unknowns, declared, parameters),
        exact_parameters=read_exact_parameters(problem.exact, declared, parameters),
        outputs=outputs,
        eigenvalue_degree=degree,
        outline=None if isinstance(domain, Shape) else domain,
        warnings=tuple(warnings),
    )


def _require_values(statements: Sequence[Statement], declared: Mapping[str, Symbol]) -> None:
    for statement in statements:
        for side in (statement.left, statement.right):
            if not symbols_of(side) <= set(declared.values()):
                require_values(side, declared, quoted(statement.written))


def _in_sum_limits(statements: Sequence[Statement], parameters: Parameters) -> set[Symbol]:
    nodes = walk(*(side for s in statements for side in (s.left, s.right)))
    limits = [limit for n in nodes if isinstance(n, Sum | Product) for limit in n.limits]
    symbols = {s for limit in limits for end in limit[1:] for s in symbols_of(end)}
    return numbers_behind(symbols & set(parameters.symbols), parameters, "the limit of a Sum")
