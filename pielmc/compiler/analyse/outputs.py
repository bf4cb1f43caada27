"""The outputs of a problem: real formulas, each of which is one number at any time."""

from dataclasses import replace

from sympy import Expr, S

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.to_jets import Lowering
from pielmc.compiler.analysis import Formulas
from pielmc.errors import ProblemError
from pielmc.language.trees import by_name


def make_outputs(lower: Lowering, region: Region) -> Formulas:
    """A complex one is two, whose names end in _re and _im."""
    expressions = {}
    for name, written in lower.checked.outputs.items():
        expression = lower(written)
        _require_a_number(name, expression, lower, region)
        real, imaginary = split(expression)
        if imaginary is S.Zero:
            expressions[name] = real
        else:
            expressions |= {f"{name}_re": real, f"{name}_im": imaginary}
    frame = lower.checked.frame
    return replace(lower.symbols.jets.formulas(expressions), far=frame.far_sides if frame else ())


def _require_a_number(name: str, expression: Expr, lower: Lowering, region: Region) -> None:
    jets = lower.symbols.jets
    if varying := by_name(jets.reach(expression) & set(jets.space)):
        x = varying[0]
        raise ProblemError(
            f'the output "{name}" varies with {x}, so it is no single number. Take it at a point, '
            f"as in u.subs({{{x}: 0.5}}), or use total, average, largest or smallest."
        )

    values = lower.symbols.parameters
    for slot in jets.slots_in(expression).values():
        places = {axis: S(slot.at[axis].xreplace(values)) for axis in jets.axes[slot.field]}
        pinned = {axis: float(at) for axis, at in places.items() if at.is_number}
        if not len(region.through(pinned)):
            at = ", ".join(f"{jets.coordinates[axis]} = {own:g}" for axis, own in pinned.items())
            raise ProblemError(
                f'the output "{name}" is taken at {at}, which is outside the domain.'
            )
