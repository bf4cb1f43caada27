"""The docstring that opens a generated module: the problem, the method, and how to use it."""

import keyword
import re
from typing import NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.lower import Lowered
from pielmc.compiler.lower.statements import statement_texts
from pielmc.compiler.lower.writer import docstring
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.record import Verification
from pielmc.compiler.printing import mathematics, to_function
from pielmc.compiler.restate.derivation import steps_of
from pielmc.families import FAMILIES
from pielmc.harness.lattice import evenly
from pielmc.rounding import rounded
from pielmc.version import __version__

CITATION = (
    'Ren, Wang, Zhuang, Yu and Yang, "General Fourier Feature Physics-Informed Extreme Learning '
    'Machine (GFF-PIELM) for High-Frequency PDEs"'
)
_LINEAR = (
    "Each condition, applied to every feature at its points, gives rows of H β = Y, and β is the "
    "least-squares solution."
)
_NONLINEAR = (
    "Each condition, linearised and applied to every feature at its points, gives rows of H β = Y. "
    "Its least-squares solution is one step of Newton's method."
)
_EIGEN = (
    "Each condition, applied to every feature at its points, gives rows of H β = 0. The "
    "eigenvalues are those at which that has a solution other than zero."
)
_LAYOUTS = {
    "whole": "",
    "factors": (
        " Each feature is a product, with one factor for each side of the domain, and the points "
        "form a grid. So H is a sum of Kronecker products of small tables. It is never formed: "
        "conjugate gradients only multiply by it."
    ),
    "patches": " Each patch has its own features, and more rows join it to its neighbours.",
    "slabs": " Time is crossed in slabs of patches, each with its own features.",
}
_POLES = (
    " Cosines cannot follow a solution that is singular at a corner, or inside a hole. So beside "
    "them stand features that are singular there too, at poles just outside the domain."
)
_DEPARTURES = (
    "Unlike the paper's, the points follow a pattern, the rows are scaled to unit length, and QR "
    "takes the place of the pseudo-inverse."
)
_DEPARTURES_FACTORED = (
    "Unlike the paper's, the features are products, the points lie on a grid, and an iteration "
    "takes the place of the pseudo-inverse."
)
_EDITING_LINEAR = (
    "To change a condition, edit its `_rows` and its `_rhs`. A term in the unknown becomes the "
    "same term in a feature: for cos(z), a derivative along x is -sin(z) times the slope of z "
    "along x."
)
_EDITING_NONLINEAR = (
    "To change a nonlinear condition, edit its `_residual`, which holds any source too, and then "
    "its `_rows`, which are the residual's derivative. Keep values as columns: for cos(z), a "
    "derivative along x is sin_z @ (-k_x * beta)[:, None], and its rows are -k_x * sin_z."
)
_EDITING_WITH_POLES = (
    "To change a condition, edit its two functions. A term in the unknown becomes the same term in "
    "the features, whose derivatives `derivative` gives by their orders along each axis."
)
_EDITING_FACTORED = "To change a condition, edit its `_residual`, and its derivative in `_terms`."
LONGEST_FORMULA = 200  # in characters; the code below has the whole of a longer one
EXAMPLE_CANDIDATES = 1000  # points, of which one is in any domain that a user would draw


class Account(NamedTuple):
    """What a method says of itself in a module."""

    method: list[str]  # paragraphs
    editing: str
    options: str  # that chose it
    tolerance: float
    verification: Verification | None


def account_of(analysis: Analysis, plan: Plan) -> Account:
    return Account(
        [_method(analysis, plan), _relation_to_paper(plan)],
        _editing(analysis, plan),
        f"features {plan.family}{', plain' * bool(plan.method.plain)}",
        plan.tolerance,
        plan.verification,
    )


def introduction(analysis: Analysis, account: Account, lowered: Lowered, stem: str | None) -> str:
    paragraphs = [
        analysis.title,
        _reflowed(analysis.description),
        *(_restatement(analysis.frame) if analysis.frame else ()),
        "\n".join(f"    {line}" for line in statement_lines(analysis)),
        "\n".join(f"Warning: {warning}" for warning in analysis.warnings),
        *account.method,
        *_usage(analysis, lowered, stem),
        account.editing,
        _provenance(account),
    ]
    return "\n".join(docstring(paragraphs, indent=""))


def _restatement(frame: Frame) -> list[str]:
    """The problem as it is stated, and the steps from there to the one that is solved."""
    stated = (
        f"{mathematics(written, LONGEST_FORMULA)}    {where}" for written, where in frame.statements
    )
    paragraphs = ["\n".join(f"    {line}".rstrip() for line in stated)]
    for words, formulas in steps_of(frame):
        paragraphs += [
            words,
            "\n".join(f"    {mathematics(each, LONGEST_FORMULA)}" for each in formulas),
        ]
    return [*paragraphs, "So the problem that is solved is:"]


def _method(analysis: Analysis, plan: Plan) -> str:
    v = ", ".join(coordinate.name for coordinate in analysis.coordinates)
    rows = _EIGEN if analysis.spectrum else _LINEAR if analysis.linear else _NONLINEAR
    return (
        f"The solution is a sum of fixed features {FAMILIES[plan.family].formula} of v = ({v}), "
        f"with weights β. {rows}{_LAYOUTS[plan.layout]}{_POLES * (plan.family == 'poles')}"
    )


def _relation_to_paper(plan: Plan) -> str:
    if not plan.method.plain:
        departures = _DEPARTURES_FACTORED if plan.layout == "factors" else _DEPARTURES
        return f"The method is from {CITATION}. {FAMILIES[plan.family].relation} {departures}"
    recipe = f"This is the recipe of {CITATION}: random features, random points and unscaled rows."
    if plan.recipe:
        return recipe
    return (
        f"{recipe} The paper has no problem of this kind, so the rest is pielmc's own. "
        f"{FAMILIES[plan.family].relation}"
    )


def _usage(analysis: Analysis, lowered: Lowered, stem: str | None) -> list[str]:
    name = stem or analysis.name
    point = [f"{value:.12g}" for value in _stated_example(analysis)]
    at = ",".join(map("=".join, zip(lowered.stated, point, strict=True)))
    script = [f"    python {name}.py --at {at} --plot picture.png", f"    python {name}.py --help"]

    if name.isidentifier() and not keyword.iskeyword(name):
        calls = [f"from {name} import solve"]
    else:
        calls = ["from importlib import import_module", f"solve = import_module({name!r}).solve"]
    settings = [
        f"{lowered.parameters[symbol.name]}={value:g}"
        for symbol, value in analysis.parameters.items()
    ]
    calls.append(f"solution = solve({', '.join(settings[:1])})")

    unknowns = list(dict.fromkeys(field.unknown for field in analysis.fields))
    mode = ", mode=0" if analysis.spectrum else ""
    calls.append(f"solution({', '.join(point)}{mode})  # {', '.join(unknowns)} there")
    if analysis.spectrum:
        calls.append("solution.values  # the eigenvalues")
    if analysis.constants:
        constants = ", ".join(constant.symbol.name for constant in analysis.constants)
        calls.append(f"solution.beta[-{len(analysis.constants)}:]  # {constants}")

    return [
        "Run it:",
        "\n".join(script),
        "Or import it. The solution takes numbers or arrays, and is NaN outside the domain:",
        "\n".join(f"    {call}" for call in calls),
        "`solve` does not judge its answer. `report` does, as the command line shows.",
    ]


def _editing(analysis: Analysis, plan: Plan) -> str:
    if plan.layout == "factors":
        return _EDITING_FACTORED
    if plan.family == "poles":
        return _EDITING_WITH_POLES
    return _EDITING_LINEAR if analysis.linear else _EDITING_NONLINEAR


def _stated_example(analysis: Analysis) -> list[float]:
    """Where a front decides the domain, it is on the other end."""
    point = _example_point(analysis)
    frame = analysis.frame
    if frame is None or not frame.faces:
        return point

    point[: frame.dimension] = np.mean(frame.shown, axis=1)[: frame.dimension]
    if frame.fronts:
        point[0] = next(
            (
                f.place
                for f in frame.faces
                if f.place not in frame.fronts.values() and f.distance is None
            ),
            point[0],
        )
    places = to_function(frame.places, [*frame.mapped, *map(front_symbol, frame.fronts)])
    stated = places(*point, *[0] * len(frame.fronts))
    return [
        rounded(float(at), 3 if axis < frame.dimension else 12) for axis, at in enumerate(stated)
    ]


def _example_point(analysis: Analysis) -> list[float]:
    """A point of the domain, with few digits, at the last time."""
    end = [] if analysis.span is None else [analysis.span[1]]
    if analysis.domain is None:
        return end

    low, high = np.array(analysis.domain.bounds).T
    spread = evenly(np.random.default_rng(0), EXAMPLE_CANDIDATES, len(low))
    candidates = low + (high - low) * np.vstack([np.full(len(low), 0.5), spread])
    decimals = 2 - int(np.floor(np.log10((high - low).min())))  # to a hundredth of the domain
    candidates = candidates.round(decimals) + 0.0  # which turns -0.0 into 0.0
    first_inside = np.argmax(analysis.domain.runtime().contains(candidates))
    return [*candidates[first_inside], *end]


def _provenance(account: Account) -> str:
    settings = f"{account.options}, tolerance {account.tolerance:g}"
    origin = f"Generated by pielmc {__version__} ({settings})."
    verification = account.verification
    if verification is None:
        return f"{origin} Not verified: its settings were chosen without solving."
    if verification.doubts:
        return f"{origin} NOT VERIFIED: no plan met the tolerance, and DOUBTS below says why."
    return (
        f"{origin} Verified: the estimated relative error is {verification.estimate:.2g}. That "
        "holds for this file and these settings; after a change, a finer solve checks the answer."
    )


def _reflowed(text: str) -> str:
    """Prose with its line breaks taken out; indented lines keep theirs."""
    return re.sub(r"(?m)^(\S.*(?:\n\S.*)+)", lambda prose: prose[0].replace("\n", " "), text)


def statement_lines(analysis: Analysis) -> list[str]:
    """The problem in plain text, a line for each thing that the user stated."""
    texts = statement_texts(analysis)
    lines = [f"{texts[c.statement]}    {place_of(analysis, c)}" for c in analysis.conditions]
    lines += [f"periodic in {coordinate.name}" for coordinate in analysis.periodic]
    return [line.rstrip() for line in dict.fromkeys(lines)]


def place_of(analysis: Analysis, condition: Condition) -> str:
    if condition.kind == "boundary":
        return f"on {', '.join(condition.parts)}"
    if condition.measurements is not None:
        how = "known" if condition.measurements.is_noise_free else "measured"
        return f"{how} at {len(condition.measurements.values)} points"
    if condition.kind == "constraint":
        return ""
    where = ["in the domain"] * bool(analysis.space and condition.kind == "equation")
    if analysis.time is not None and analysis.span is not None:
        start, end, t = *analysis.span, analysis.time.name
        where.append(
            f"at {t} = {start:g}"
            if condition.kind == "initial"
            else f"for {start:g} <= {t} <= {end:g}"
        )
    return ", ".join(where)
