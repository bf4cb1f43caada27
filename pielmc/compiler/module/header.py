"""The docstring that opens a generated module: the problem, the method, and how to use it."""

import keyword
import re
from typing import NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.module.settings import Verification
from pielmc.compiler.module.writer import Lowered, docstring, statement_texts
from pielmc.compiler.printing import mathematics, to_function
from pielmc.compiler.restate.derivation import steps_of
from pielmc.harness.collocation import evenly
from pielmc.rounding import rounded
from pielmc.version import __version__

LONGEST_FORMULA = 200  # in characters; the code below has the whole of a longer one
EXAMPLE_CANDIDATES = 1000  # points, of which one is in any domain that a user would draw


class Account(NamedTuple):
    """What a method says of itself in a module."""

    method: list[str]  # paragraphs
    editing: str
    options: str  # that chose it
    tolerance: float
    verification: Verification | None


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
