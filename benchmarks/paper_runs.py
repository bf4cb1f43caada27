"""The figures that the GFF-PIELM paper prints, and the runs that reproduce them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

Figures = tuple[float, float]  # MSE, relative L2


class Published(NamedTuple):
    delta: tuple[float, float]
    scale: float
    tanh: Figures
    gff: Figures


PUBLISHED = {
    "poisson_1d": Published((1, 400), 40, (5.55e5, 2.20e-2), (1.90e-17, 1.30e-12)),
    "wave_chirp": Published((10, 100), 10, (0.16, 0.55), (1.05e-9, 3.41e-5)),
    "wave_modulated": Published((10, 150), 10, (3.62e-2, 8.26e-2), (5.32e-6, 1.62e-3)),
    "wave_two_modes": Published((1, 100), 10, (1.77e-4, 0.49), (2.79e-11, 1.09e-5)),
    "wave_series": Published((10, 140), 10, (3.09e-5, 0.12), (2.46e-8, 2.44e-3)),
    "helmholtz_bat": Published((10, 110), 10, (5.03e-3, 0.18), (6.47e-13, 3.04e-7)),
    "helmholtz_monster": Published((5, 60), 10, (1.16e-4, 3.10e-3), (5.70e-9, 2.35e-5)),
    "klein_gordon": Published((20, 100), 10, (1.20e-3, 0.16), (1.56e-13, 3.66e-7)),
    "klein_gordon_inverse": Published((20, 100), 10, (2.47e-3, 0.20), (1.09e-12, 1.15e-6)),
    "advection_diffusion_1d": Published((1, 100), 10, (1.67e-8, 3.31e-5), (9.99e-19, 3.71e-10)),
    "advection_diffusion_pacman": Published((1, 25), 5, (2.70e-3, 0.12), (5.12e-8, 3.48e-4)),
}
SMALL, *LARGE = PUBLISHED
PUBLISHED_SWEEP = {1: (2.48e7, 0.20), 20: (1.06e7, 0.13), 40: (5.55e5, 2.20e-2), 60: (8.43e6, 0.24)}
PUBLISHED_ALPHA = {"tanh": 2.17, "gff": 1.00}

PACMAN = "advection_diffusion_pacman"
WIDE = (1, 1000)
RECIPES = {"plain": True, "scaled": None}


class Run(NamedTuple):
    problem: str
    column: str
    seed: int
    flags: dict[str, Any]
    radius: float | None = None  # of Pacman, in place of 0.5

    @property
    def key(self) -> str:
        return f"{self.problem}/{self.column}/{self.seed}"


def network_runs(quick: bool) -> Iterator[Run]:
    """The most telling runs come first, so that an interrupted benchmark is already of use."""
    for seed in range(2 if quick else 20):
        for family in ("gff", "tanh", "ff"):
            yield _network(SMALL, family, seed, {})
        for scale in PUBLISHED_SWEEP:
            yield Run(SMALL, f"L={scale}", seed, {"plain": True, "scale": scale})
    size = {"neurons": 300, "boundary_points": 50} if quick else {}
    for family, seeds in (("gff", 1 if quick else 3), ("tanh", 1), ("ff", 1)):
        for seed in range(seeds):
            yield from (_network(problem, family, seed, size) for problem in LARGE)


def tuning_runs(quick: bool) -> Iterator[Run]:
    for recipe in reversed(RECIPES):
        for seed in range(2 if quick else 7):
            yield from _intervals(SMALL, recipe, seed, 200)
        problems = LARGE[:4] if RECIPES[recipe] else LARGE  # the plain solve is the slower
        for problem in problems[:1] if quick else problems:
            yield from _intervals(problem, recipe, 0, 300 if quick else 2500)[1:]


def pacman_runs(quick: bool) -> Iterator[Run]:
    """One change at a time, to find why the published error is missed."""
    run = _network(PACMAN, "gff", 0, {"neurons": 300} if quick else {})
    yield run._replace(column="radius 0.4", radius=0.4)
    yield run._replace(column="1600 boundary points", flags=run.flags | {"boundary_points": 1600})


PARTS = {
    "networks": network_runs,
    "pacman": pacman_runs,
    "tuning": tuning_runs,
}


def _network(problem: str, family: str, seed: int, size: dict[str, int]) -> Run:
    paper = PUBLISHED[problem]
    settings = {"gff": {"delta": paper.delta}, "tanh": {"scale": paper.scale}, "ff": {}}[family]
    return Run(problem, family, seed, {"plain": True, "features": family, **settings, **size})


def _intervals(problem: str, recipe: str, seed: int, neurons: int) -> list[Run]:
    # The loose tolerance only keeps the check of the answer cheap: the size is fixed.
    tuning = {"tune_delta": True, "tol": 0.1, "max_seconds": 3600}
    choices: dict[str, dict[str, Any]] = {
        "wide": {"delta": WIDE},
        "published": {"delta": PUBLISHED[problem].delta},
        "tuned": {"delta": WIDE, **tuning},
    }
    size = {"plain": RECIPES[recipe], "neurons": neurons}
    return [Run(problem, f"{recipe} {name}", seed, size | flags) for name, flags in choices.items()]
