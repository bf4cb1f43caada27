"""The argument lists by which parameters and settings pass through a module's functions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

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
