"""Finds the interfaces of the equations, and the breaks of the data."""

from collections.abc import Sequence

from sympy import DiracDelta, Expr, Symbol

from pielmc import limits
from pielmc.compiler.analyse.complexes import is_real
from pielmc.compiler.analyse.crossings import Surface, add_surfaces, roots
from pielmc.compiler.analyse.held_derivative import Held
from pielmc.compiler.analyse.matches import Matcher
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.switches import Switch, switches
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition, Field, Interface
from pielmc.compiler.spline import Spline
from pielmc.errors import UnsupportedError
from pielmc.language.trees import by_name, quoted, symbols_of, walk

FEW_LINES = 20


def find_interfaces(
    equations: Sequence[Expr],
    fields: Sequence[Field],
    symbols: Symbols,
    region: Region,
    warnings: list[str],
) -> tuple[Interface, ...]:
    """`equations` are real residuals that still have their held derivatives and deltas."""
    jets = symbols.jets
    surfaces: list[Surface] = []
    crosses: dict[Expr, bool] = {}
    for switch in switches(*equations):
        _refuse_unplaced(switch, equations, symbols)
        level = switch.level
        used = symbols_of(level)
        if is_slight(switch):
            continue
        if not (used and used <= set(symbols.space) and is_real(level)):
            continue
        if level not in crosses:
            crosses[level] = add_surfaces(surfaces, level, jets.coordinates, region)
        if isinstance(switch.node, DiracDelta) and not crosses[level]:
            raise UnsupportedError(
                f"the argument of {quoted(switch.node)} does not change sign inside the domain. A "
                "load on the boundary is a boundary condition; a point source is a product, as in "
                "DiracDelta(x - a) * DiracDelta(y - b)."
            )
    advice = "Smooth some of the jumps, with tanh for example."
    limits.refuse_above(limits.INTERFACES, len(surfaces), "The number of interfaces", advice)
    surfaces.sort(key=lambda surface: (surface.axes, float(surface.root or 0)))
    recovered = {field.name for field in fields if field.from_data}
    matchers = (Matcher(surface, equations, recovered, symbols, warnings) for surface in surfaces)
    return tuple(Interface(m.surface.level, m.matches(), _plane_of(m.surface)) for m in matchers)


def is_slight(switch: Switch) -> bool:
    """A table's curve needs no interface where it only bends, unless it is a few straight lines."""
    if not isinstance(switch.node, Spline) or switch.jumps:
        return False
    table = switch.node.args[0]
    return table.curve != "linear" or len(table.joints) > FEW_LINES


def _plane_of(surface: Surface) -> tuple[int, float] | None:
    return None if surface.root is None else (surface.axes[0], float(surface.root))


def find_breaks(
    conditions: Sequence[Condition], symbols: Symbols, region: Region
) -> tuple[tuple[Symbol, float], ...]:
    coordinates = symbols.jets.coordinates
    found: list[tuple[int, float]] = []
    for condition in conditions:
        for _, level in switches(condition.residual):
            axis = break_axis(symbols_of(level), condition.kind, symbols)
            if axis is None or not is_real(level):
                continue
            for root in map(float, roots(level, coordinates[axis], axis, region)):
                if all(a != axis or abs(root - value) > region.rounding[a] for a, value in found):
                    found.append((axis, root))
    return tuple((coordinates[axis], value) for axis, value in sorted(found))


def break_axis(in_level: frozenset[Symbol], kind: str, symbols: Symbols) -> int | None:
    """The axis along which a level in these symbols makes a break in a condition, if any."""
    used = by_name(in_level)
    if len(used) != 1 or used[0] not in symbols.jets.coordinates:
        return None
    counts = kind != "initial" if used[0] == symbols.time else kind in ("boundary", "initial")
    return symbols.jets.coordinates.index(used[0]) if counts else None


def _refuse_unplaced(switch: Switch, equations: Sequence[Expr], symbols: Symbols) -> None:
    jets, used = symbols.jets, symbols_of(switch.level)
    if not (switch.jumps and jets.is_known(switch.level) and used & set(jets.coordinates)):
        return
    if sought := by_name(used & symbols.sought):
        raise UnsupportedError(
            f"the place where {quoted(switch.node)} jumps depends on {sought[0]}, which is to be "
            "found. Smooth the jump, with tanh for example."
        )
    if symbols.time not in used or used.isdisjoint(symbols.space):
        return
    terms = (node for node in walk(*equations) if node.is_Mul or node == switch.node)
    if any(t.has(switch.node) and (t.has(Held) or not jets.is_known(t)) for t in terms):
        raise UnsupportedError(
            f"{quoted(switch.node)} is a moving interface. Smooth it, with tanh for example."
        )
