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


class Run(NamedTuple):
    problem: str
    column: str
    seed: int
    flags: dict[str, Any]

    @property
    def key(self) -> str:
        return f"{self.problem}/{self.column}/{self.seed}"


def network_runs(quick: bool) -> Iterator[Run]:
    """The most telling runs come first, so that an interrupted benchmark is already of use."""
    for seed in range(3 if quick else 20):
        for family in ("gff", "tanh"):
            yield _network(SMALL, family, seed, {})
        for scale in PUBLISHED_SWEEP:
            yield Run(SMALL, f"L={scale}", seed, {"plain": True, "scale": scale})
    size = {"neurons": 400, "boundary_points": 50} if quick else {}
    for family, seeds in (("gff", 1 if quick else 3), ("tanh", 1)):
        for seed in range(seeds):
            yield from (_network(problem, family, seed, size) for problem in LARGE)


def _network(problem: str, family: str, seed: int, size: dict[str, int]) -> Run:
    paper = PUBLISHED[problem]
    settings = {"gff": {"delta": paper.delta}, "tanh": {"scale": paper.scale}, "ff": {}}[family]
    return Run(problem, family, seed, {"plain": True, "features": family, **settings, **size})
