"""How to solve a problem: the flags of `pielmc solve` as a checked record."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from pielmc.errors import SettingsError
from pielmc.families import FAMILIES, choosable

DEFAULT_TOL = 1e-6
DEFAULT_SECONDS = 120.0

_COUNTS = ("neurons", "points", "boundary_points", "ff_width")
_AMOUNTS = ("tol", "max_seconds", "max_memory", "scale")
_OF_FAMILIES = ("delta", "tune_delta", "scale", "ff_deltas", "ff_width")


@dataclass(frozen=True, kw_only=True)
class Method:
    """Solver settings. Those left at None are chosen by pielmc."""

    tol: float | None = None
    max_seconds: float | None = None
    max_memory: float | None = None  # GiB
    seed: int | None = None
    features: str | None = None
    neurons: int | None = None
    delta: tuple[float, float] | None = None
    tune_delta: bool | None = None
    scale: float | None = None
    ff_deltas: tuple[float, ...] | None = None
    ff_width: int | None = None
    points: int | None = None
    boundary_points: int | None = None
    plain: bool | None = None

    def __post_init__(self) -> None:
        for name in _COUNTS:
            self._coerce_whole(name, least=1)
        self._coerce_whole("seed", least=0)
        for name in _AMOUNTS:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _positive(name, getattr(self, name)))
        if self.tol is not None and self.tol >= 1:
            raise SettingsError(f"--tol is a relative error, so it must be below 1: {self.tol:g}.")
        if self.features not in (None, "auto", *choosable()):
            choices = ", ".join(["auto", *choosable()])
            raise SettingsError(f"--features is one of {choices}: {self.features!r}.")
        if self.delta is not None:
            object.__setattr__(self, "delta", _interval(self.delta))
        if self.ff_deltas is not None:
            deltas = self.ff_deltas if isinstance(self.ff_deltas, tuple | list) else ()
            if not deltas:
                raise SettingsError("--ff-deltas needs one deviation per map, as in 1,10,50.")
            object.__setattr__(self, "ff_deltas", tuple(_positive("ff_deltas", d) for d in deltas))
        for name in _OF_FAMILIES:
            takers = _takers(name)
            if getattr(self, name) and self.family not in takers:
                raise SettingsError(
                    f"{flag_of(name)} is a setting of --features {' and '.join(takers)}, not of "
                    f"{self.family}. Remove it, or choose --features {takers[0]}."
                )

    @property
    def family(self) -> str:
        """The features asked for, or implied by a setting that only a published network has."""
        if self.features not in (None, "auto"):
            return str(self.features)
        if self.delta or self.tune_delta:
            return "gff"
        if self.ff_deltas or self.ff_width:
            return "ff"
        return "tanh" if self.scale else "gff" if self.plain else "auto"

    @property
    def chosen_sizes(self) -> list[str]:
        return [name for name in ("neurons", "points", "boundary_points") if getattr(self, name)]

    @property
    def is_chosen(self) -> bool:
        """Whether the user chose the features or their number."""
        return self.family != "auto" or bool(self.chosen_sizes)

    def overridden(self, **flags: Any) -> "Method":
        """These settings with `flags` winning. New features drop the old ones' settings."""
        names = [field.name for field in fields(self)]
        if strangers := sorted(set(flags) - set(names)):
            raise SettingsError(f"{strangers[0]!r} is no setting. They are: {', '.join(names)}.")
        given = {name: value for name, value in flags.items() if value is not None}
        family = given.get("features")
        stale = [name for name in _OF_FAMILIES if family and family not in _takers(name)]
        return replace(self, **{**dict.fromkeys(stale), **given})

    def _coerce_whole(self, name: str, least: int) -> None:
        value = getattr(self, name)
        if value is None:
            return
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise SettingsError(
                f"{flag_of(name)} must be a whole number from {least} up: {value!r}."
            )
        object.__setattr__(self, name, int(value))


def _takers(setting: str) -> list[str]:
    """The families that have this setting."""
    field = "delta" if setting == "tune_delta" else setting
    return [name for name, family in FAMILIES.items() if family.takes(field)]


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingsError(f"{flag_of(name)} must be a positive number: {value!r}.")
    return float(value)


def _interval(delta: Any) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in delta)
    except (TypeError, ValueError):
        raise SettingsError(f"--delta takes two numbers, LO and HI: {delta!r}.") from None
    if low > high:
        raise SettingsError(f"--delta has LO above HI: {low:g} > {high:g}. Swap them.")
    if not (low >= 0 and 0 < high < math.inf):
        raise SettingsError(f"--delta needs 0 <= LO and a finite HI above 0: {low:g}, {high:g}.")
    return low, high
