"""What every module declares: its keywords, its limits, and what the tuner found of its plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pielmc.rounding import rounded


class Verification(NamedTuple):
    """What the tuner found of a plan."""

    estimate: float  # of the relative error
    doubts: tuple[str, ...] = ()  # if any, why it did not meet the tolerance
    unbounded: tuple[str, ...] = ()  # the outputs that have no finite value


# The keyword of `solve` for each constant that has one.
KEYWORDS = {
    "BAND": "band",
    "DEGREES": "degrees",
    "FOCI": "foci",
    "GRADINGS": "gradings",
    "CUTS": "cuts",
    "LAYER": "layer",
    "GROUPS": "groups",
    "CORNERS": "corners",
    "HOLES": "holes",
    "RESERVE": "reserve",
    "OWN_FEATURES": "own_features",
    "DELTA": "delta",
    "DELTAS": "deltas",
    "WIDTH": "width",
    "SCALE": "scale",
    "POINTS": "interior_count",
    "BOUNDARY_POINTS": "boundary_count",
    "CUTOFF": "cutoff",
    "UNITS": "units",
    "RELIEFS": "reliefs",
    "DATA_WEIGHT": "data_weight",
    "NODES": "nodes",
    "TOLERANCE": "tolerance",
    "GUESSES": "guesses",
    "COARSE_NEURONS": "coarse_neurons",
    "CONTINUATION": "continuation",
    "COUNT": "count",
    "SHIFT": "shift",
    "SPACING": "spacing",
}
# An error this many times the misfit that is allowed is seldom the fault of the features.
ERROR_LEEWAY = 100
CHANGE_LEEWAY = 2  # tolerances, since each of two solves may be off by one


class Setting(NamedTuple):
    value: Any
    comment: str


def misfit_checks(
    misfit_limit: float, expected_error: float, has_exact: bool
) -> dict[str, Setting]:
    why = "of the residual at fresh points, relative to the solution"
    found = {"MISFIT_LIMIT": Setting(misfit_limit, why)}
    if has_exact:
        limit = rounded(ERROR_LEEWAY * expected_error, 2)
        found["ERROR_LIMIT"] = Setting(limit, "a larger error against `exact` gets a warning")
    return found


def verification_checks(verification: Verification | None, tolerance: float) -> dict[str, Setting]:
    if verification is None:
        return {}
    if verification.doubts:
        found = {"DOUBTS": Setting(list(verification.doubts), "why it is not verified")}
    else:
        why = "of the relative error, from the compiler's check"
        found = {"ERROR_ESTIMATE": Setting(verification.estimate, why)}
        tolerance = max(tolerance, verification.estimate)
    limit = rounded(CHANGE_LEEWAY * tolerance, 2)
    return found | {"CHANGE_LIMIT": Setting(limit, "between a changed run and a finer solve")}


# The settings that each function of a module takes. `solve` takes them all.
OF_CONDITIONS = ("POINTS", "BOUNDARY_POINTS", "DATA_WEIGHT", "NODES", "CORNERS", "HOLES")
OF_POSE = ("RESERVE", "UNITS", "RELIEFS", *OF_CONDITIONS)


@dataclass(frozen=True)
class Signatures:
    """Each text is empty or starts with a comma, so that it can follow other arguments."""

    parameters: tuple[str, ...]  # identifiers
    keywords: Mapping[str, str]  # for each setting of this module, its identifier

    @property
    def with_defaults(self) -> str:
        return "".join(f', {name}=PARAMETERS["{name}"]' for name in self.parameters)

    @property
    def by_position(self) -> str:
        return "".join(f", {name}" for name in self.parameters)

    @property
    def by_name(self) -> str:
        return "".join(f", {name}={name}" for name in self.parameters)

    def declare(self, settings: Iterable[str], *more: str) -> str:
        """Keyword-only arguments: those of the settings that the module has, then `more`."""
        # The usual band or degrees depend on the neurons, so they are worked out in the function.
        declared = [
            f"{self.keywords[name]}={'None' if name in ('BAND', 'DEGREES') else name}"
            for name in settings
            if name in self.keywords
        ]
        return "".join(f", {each}" for each in ("*", *declared, *more)) * bool(declared or more)

    def forward(self, settings: Iterable[str]) -> str:
        names = [self.keywords[name] for name in settings if name in self.keywords]
        return "".join(f", {name}={name}" for name in names)
