"""Attempts and searches that no solve made, for the tuner's rules to judge."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from pielmc import Method
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.harness.results.misfit import Miss
from pielmc.methods.collocation.norms import Quadrature
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.search import Search
from pielmc.methods.dense.plan import whole
from tests.paper.common import rod

TOLERANCE = 1e-6
X = np.linspace(0, 1, 50)


@cache
def planner():
    return Planner(analyse(check(rod())), Method(tol=TOLERANCE))


def analysis():
    return planner().analysis


def attempt(misfit, level=1.0, amplification=1.0, free=None, degree=20, **more):
    """A solution that is `level` everywhere, and answers a noise with the shape `free`."""
    values = np.full((1, 1, len(X)), level)
    shape = np.ones(len(X)) if free is None else free / np.sqrt(np.mean(free**2))
    miss = Miss("equation", 0, False, X[:, None], misfit * level * (1 + X) / 1.5, misfit, 1.0, 1.0)

    def network_values(points, orders=(0,)):
        return np.full((1, 1, len(points)), 0.0 if any(orders) else level)

    made = Attempt(
        plan=whole(planner(), planner().base, np.array([degree])),
        fits=[],
        network=SimpleNamespace(values=network_values, boxes=np.array([[[0.0, 1.0]]])),
        quadrature=Quadrature(X[:, None], np.full(len(X), 1 / len(X))),
        values=values,
        size=abs(level),
        constants=np.empty(0),
        eigenvalues=np.empty(0),
        misses=[miss],
        by_patch=np.array([misfit]),
        misfit=misfit,
        response=amplification * misfit * level * shape[None],
        constant_response=np.empty(0),
    )
    return replace(made, **more)


def search_with(*attempts):
    search = Search(planner())
    for each in attempts:
        search.keep(each)
    return search
