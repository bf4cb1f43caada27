"""The record that `lower` makes: the module's own functions as text, and the names they use."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Function:
    name: str
    text: str
    parameters: tuple[str, ...] = ()  # the problem's parameters that it takes as keywords
    condition: str | None = None  # the name of the condition that it comes from
    steps: tuple[tuple[str, str], ...] = ()  # each derivative in it, and what that is of a feature

    @property
    def bound(self) -> str:
        """An expression for the function with its parameters filled in."""
        keywords = "".join(f", {name}={name}" for name in self.parameters)
        return f"partial({self.name}{keywords})" if keywords else self.name


@dataclass(frozen=True)
class Crossing:
    """What the module needs to join patches across one interface."""

    level: str
    gradient: str
    matches: tuple[str, ...]  # expressions for conditions at `points`


@dataclass(frozen=True, eq=False, kw_only=True)
class Lowered:
    # What every module has.
    coordinates: tuple[str, ...]
    stated: tuple[str, ...]  # the identifiers of the problem's own coordinates
    parameters: Mapping[str, str]  # the user's name of each, and its identifier
    functions: tuple[Function, ...]  # the equations and conditions
    exact: Function | None
    compared: tuple[int, ...]  # which unknowns `exact` gives
    outputs: tuple[Function, ...]  # the last gives them, and those before it their derivatives
    narrow_data: Function | None  # for the check of a run with other parameters
    tables: Mapping[str, np.ndarray]  # the constant that names each, and its rows
    splines: Mapping[str, tuple[str, str]]  # for each table's function: its constant and its curve
    keywords: Mapping[str, str]  # the identifier of each keyword argument and template variable

    # What those with collocation points add.
    eigenvalue: str | None = None
    beta: str = "beta"  # the identifier of the weights
    feature_sets: tuple[str, ...] = ()  # one for all fields, or one for each
    network: tuple[Function, ...] = ()  # features, their derivatives and the network itself
    blocks: tuple[str, ...] = ()  # expressions for the conditions on `cell`
    continuous: tuple[tuple[str, ...], ...] = ()  # for each axis, what may not jump across it
    crossings: tuple[Crossing, ...] = ()
    data_sets: tuple[tuple[str, Function], ...] = ()  # with factors: its arguments and residual
    constants: tuple[str, ...] = ()  # the identifier of each unknown constant
    dispersion: Function | None = None
    guess: Function | None = None
    draws: tuple[str, ...] = ()  # statements that draw the recipe's points, for `blocks` to use
    membership: str | None = None  # tells which `places` are in the domain, if no class is needed
    restating: tuple[Function, ...] = ()  # see `FrameWriter`
    solve: str = "solve"  # the function that solves the analysed problem
