"""Arguments and options that several commands share. `Method` checks the values."""

import cmath
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)


def split_setting(text: str) -> tuple[str, list[complex]]:
    """The name and the numbers in NAME=1,2,4."""
    name, _, values = text.rpartition("=")
    try:
        numbers = [complex(value.strip()) for value in values.split(",")]
    except ValueError:
        numbers = []
    if not name.strip() or not numbers:
        raise click.BadParameter(f"{text!r} is not a name and a number, as in k=3.")
    return name.strip(), [number if number.imag else number.real for number in numbers]


def _settings(_context: Any, _option: Any, texts: tuple[str, ...]) -> dict[str, complex]:
    settings = {}
    for name, numbers in map(split_setting, texts):
        if len(numbers) > 1:
            raise click.BadParameter(f"{name} takes one number. For several, use `pielmc sweep`.")
        settings[name] = numbers[0]
    return settings


def _values(_context: Any, _option: Any, texts: tuple[str, ...]) -> dict[str, list[complex]]:
    values: dict[str, list[complex]] = {}
    for name, numbers in map(split_setting, texts):
        if not all(map(cmath.isfinite, numbers)):
            raise click.BadParameter(f"the values of {name} must be finite.")
        values[name] = list(dict.fromkeys([*values.get(name, []), *numbers]))
    return values


def _points(_context: Any, _option: Any, texts: tuple[str, ...]) -> list[dict[str, float]]:
    return [_point(text) for text in texts]


def _point(text: str) -> dict[str, float]:
    """The coordinates in x=0.5,y=0.2."""
    point = {}
    for setting in text.split(","):
        name, _, value = (part.strip() for part in setting.rpartition("="))
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not name or not math.isfinite(number):
            raise click.BadParameter(f"{text!r} is not names and numbers, as in x=0.5,y=0.2.")
        if name in point:
            raise click.BadParameter(f"{name} is given twice in {text}.")
        point[name] = number
    return point


def at_option(text: str) -> Callable[[Any], Any]:
    return _option("--at", "NAME=VALUE,...", str, text, multiple=True, callback=_points)


def _seeds(_context: Any, _option: Any, text: str | None) -> list[int]:
    seeds = [] if text is None else [seed.strip() for seed in text.split(",")]
    if not all(seed.isdecimal() and len(seed) < 100 for seed in seeds):
        raise click.BadParameter(f"{text!r} is no list of whole numbers, as in 0,1,2.")
    return list(dict.fromkeys(map(int, seeds)))


def _deviations(_context: Any, _option: Any, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise click.BadParameter(f"{text!r} is no list of numbers, as in 1,10,50.") from None


def _option(name: str, metavar: str, kind: Any, text: str, **more: Any) -> Callable[[Any], Any]:
    return click.option(name, metavar=metavar, type=kind, help=text, **more)


def _switch(name: str, text: str) -> Callable[[Any], Any]:
    # None leaves the choice to the problem's own `method`.
    return click.option(name, is_flag=True, default=None, help=text)


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


set_option = click.option(
    "--set",
    "overrides",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_settings,
    help="Give a parameter another value. May be repeated.",
)
values_option = click.option(
    "--set",
    "values",
    metavar="NAME=V,V,...",
    multiple=True,
    callback=_values,
    help="A parameter's values. May be repeated, for every combination.",
)
seeds_option = _option(
    "--seeds", "N,N,...", str, "Solve with each of these seeds.", callback=_seeds
)
scheduler_option = _option("--scheduler", "ADDRESS", str, "Spread the work over a Dask cluster.")

# The names that these options give their values are those of Method's fields.
plan_options = _together(
    _option("--tol", "T", float, "The wanted relative L2 error.  [default: 1e-6]"),
    _option("--seed", "N", int, "Seed of the random features and points.  [default: 0]"),
    _option("--features", "auto|gff|tanh|ff", str, "pielmc's own plan, or a published network."),
    _option("--neurons", "M", int, "Fix the size, so that nothing is refined."),
    _option("--delta", "LO HI", float, "The range of frequencies of gff.", nargs=2),
    _option("--scale", "L", float, "tanh and ff draw their weights from [-L, L]."),
    _option(
        "--ff-deltas", "D,D,...", str, "One deviation for each map of ff.", callback=_deviations
    ),
    _option("--ff-width", "N", int, "Frequencies in each map of ff."),
    _option("--points", "N", int, "Points inside the domain."),
    _option("--boundary-points", "N", int, "Points for each boundary or initial condition."),
    _switch("--plain", "The published recipe: random points, unscaled rows, pseudo-inverse."),
    _option("--max-memory", "GIB", float, "Keep the arrays within this many GiB.  [default: 8]"),
)
seconds_option = _option(
    "--max-seconds", "S", float, "Stop refining after this long.  [default: 120]"
)
tuning_options = _together(
    _switch("--tune-delta", "Narrow the range of gff by the sizes of its weights."),
    seconds_option,
)
