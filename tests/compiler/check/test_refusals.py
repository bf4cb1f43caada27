"""Each mistake, and each unsupported feature, is refused by name."""

from functools import reduce

import pytest
import sympy
from sympy import (
    Derivative,
    DiracDelta,
    Eq,
    Function,
    Heaviside,
    I,
    Integral,
    Matrix,
    Piecewise,
    Symbol,
    exp,
    floor,
    log,
    oo,
    pi,
    sin,
    sqrt,
)

from pielmc import Disk, Eigenvalue, Interval, Polygon, Rectangle, Unknown, dn, laplacian
from pielmc.limits import NESTING
from tests.compiler.analyse.common import (
    U,
    V,
    a,
    heat,
    k,
    line,
    ode,
    refusal,
    s,
    square,
    t,
    u,
    u_t,
    u_xt,
    u_xy,
    v,
    x,
    y,
)

BEND, DIFFUSE, SPREAD = u.diff(x, 2), u_xt.diff(t) - u_xt.diff(x, 2), laplacian(u_xy, x, y)
MODES = {"parameters": {k: Eigenvalue()}}
STEP = 1 + Heaviside(x - 0.5)

MISTAKES = [
    (square, {"boundary": {"lft": u_xy}}, 'Did you mean "left"?'),
    (line, {"equations": BEND + k}, "symbol k, which has no value"),
    (line, {"equations": BEND + Symbol("pi")}, "import pi from sympy"),
    (line, {"boundary": {"all": u == 0}}, "`==`"),
    (line, {"constraints": Eq(u.subs(x, 0).diff(x), 1)}, "u.diff(x).subs(x, 0)"),
    (line, {"equations": BEND + Symbol("x")}, 'two different symbols are named "x"'),
    (line, {"boundary": Eq(Matrix([u, v]), 0)}, "a matrix set equal to a scalar"),
    (line, {"equations": []}, "no equations"),
    (line, {"equations": "u'' = 1"}, "without quotes"),
    (line, {"boundary": u > 0}, "inequality"),
    (line, {"boundary": Eq(x, 1)}, "holds no unknown"),
    (line, {"boundary": {"left": 90}}, "A value alone is not a condition"),
    (line, {"equations": Symbol("T").diff(x) - Symbol("T")}, 'written Function("T")(x)'),
    (line, {"boundary": U}, "without arguments"),
    (line, {"boundary": v}, "no equation is left for v"),
    (line, {"boundary": {"left": U(1)}}, "listed for left"),
    (line, {"boundary": {"left": dn(U(0))}}, "fixes a coordinate"),
    (line, {"equations": dn(u)}, "only in `boundary`"),
    (line, {"constraints": U(2)}, "x = 2, which is outside"),
    (line, {"constraints": Eq(U(0), U(2))}, "x = 2, outside"),
    (line, {"constraints": Integral(u, (x, 0, 1.001))}, "x = 1.001, outside"),
    (line, {"constraints": u}, "names no place"),
    (line, {"initial": u}, "`initial` needs time"),
    (line, {"domain": None}, "go together"),
    (line, {"domain": Disk((0, 0), 1)}, "2 dimensions"),
    (line, {"domain": Interval(0, a)}, "a, which has no value"),
    (line, {"domain": Interval(0, a), "parameters": {a: Unknown()}}, "which is to be found"),
    (line, {"domain": Interval(0, Symbol("a")), "parameters": {a: 1}}, "two different symbols"),
    (line, {"parameters": {"k": 1}}, "without quotes"),
    (line, {"parameters": {k: float("nan")}}, "not finite"),
    (line, {"parameters": {k: a, a: k}}, "define each other"),
    (line, {"parameters": {k: 1 + x}}, "no parameter"),
    (line, {"parameters": {x: 1}}, "is a coordinate"),
    (line, {"parameters": {k: Unknown()}}, "appears in no equation"),
    (line, {"periodic": [y]}, "periodic names y"),
    (square, {"periodic": [x], "domain": Disk((0, 0), 1)}, "flat faces"),
    (square, {"periodic": x, "domain": Polygon([(0, 0), (1, 0), (1, 2), (0, 1)])}, "flat faces"),
    (square, {"periodic": x, "domain": Polygon([(0, 0), (1, 0), (1, 1), (0, 1)])}, "names of"),
    (square, {"boundary": U(y, x)}, "more than one order"),
    (heat, {"initial": u}, "different numbers of arguments"),
    (ode, {"time": (t, 1, 0)}, "end after it starts"),
    (ode, {"time": (0, 1)}, "(t, start, end)"),
    (ode, {"time": (t, 0, oo)}, "finite"),
    (ode, {"boundary": {"left": u_t}}, "boundary needs `space`"),
    (line, {"equations": BEND + log(x - 0.5)}, "not a finite real number at x = 0."),
    (line, {"equations": BEND + sqrt(k) * u, "parameters": {k: -1}}, "not a finite real"),
    (line, {"boundary": u - 1 / x}, "not a finite real number at x = 0"),
    (line, {"equations": BEND + Piecewise((1, x < 0.5))}, "not a finite real"),
    (line, {"guess": {u: log(-x)}}, "the guess for u"),
    (line, {"exact": {v: x}}, "the unknowns are: u(x)"),
    (line, {"exact": {u: x * (1 - x)}}, 'satisfy "equation"'),
    (line, {"exact": {u: x * (2 - x) / 2}}, "at x = 1 the two sides differ by 0.5"),
    (line, {"exact": {u: x * (1 - x) / 2 + I}}, "is complex"),
    (heat, {"exact": {u_xt: exp(-(pi**2) * t) * sin(pi * x)}}, 'satisfy "initial u"'),
    (line, {"boundary": {}, "periodic": x, "exact": {u: x * (1 - x) / 2}}, "periodicity in x"),
    (line, {"data": {u: {x: [0.5], "w": [1]}}}, 'Name it "u"'),
    (line, {"data": {u: "absent.csv"}}, "absent.csv"),
]
UNSUPPORTED = [
    (line, {"equations": BEND + V(u)}, "argument of another unknown"),
    (line, {"equations": BEND + Integral(U(s), (s, 0, oo))}, "infinite range"),
    (line, {"equations": BEND + Integral(u, x)}, "needs limits"),
    (ode, {"equations": u_t.diff(t) + U(t - 1)}, "a delay"),
    (ode, {"equations": u_t.diff(t) + U(t - 1e-3)}, "a delay"),
    (ode, {"equations": u_t.diff(t) + U(t + 1e-3)}, "outside the domain"),
    (ode, {"equations": u_t.diff(t) + Piecewise((1, t < 0.99), (U(t - 1), True))}, "a delay"),
    (line, {"equations": BEND + U(1.001 - x)}, "outside the domain"),
    (line, {"equations": BEND + sqrt(k) * u, **MODES}, "Only a polynomial"),
    (line, {"equations": BEND + k * u + 1, **MODES}, "zero does not satisfy"),
    (line, {"equations": BEND + k * u + u**3, **MODES}, "must be linear"),
    (heat, {"equations": DIFFUSE + k * u_xt, **MODES}, "depends on time"),
    (heat, {"equations": DIFFUSE + DiracDelta(x - t)}, "a moving delta"),
    (heat, {"equations": DIFFUSE + Heaviside(x - t) * u_xt}, "a moving interface"),
    (heat, {"equations": Derivative(Heaviside(t - 1) * u_xt, t)}, "a delta in time"),
    (heat, {"initial": u_xt - DiracDelta(x - 0.5)}, "is in a condition"),
    (square, {"equations": SPREAD + DiracDelta((x - 0.5) ** 2 + (y - 0.5) ** 2)}, "is a product"),
    (square, {"equations": laplacian(STEP * SPREAD, x, y)}, "above second order"),
    (line, {"equations": BEND + DiracDelta(x - 1)}, "load on the boundary"),
    (line, {"equations": BEND + DiracDelta(x - 0.5, 2)}, "derivative of a delta"),
    (line, {"equations": BEND + u.diff(x) + DiracDelta(x - 0.5, 1)}, "derivative of a delta"),
    (line, {"equations": STEP * BEND + DiracDelta(x - 0.5)}, "weight jumps"),
    (line, {"equations": (STEP * u.diff(x)).diff(x)}, "inside div, without .diff"),
    (line, {"equations": BEND + DiracDelta(x - 0.5) * u.diff(x)}, "jumps with u"),
    (line, {"equations": Derivative(STEP * u.diff(x), x), "periodic": x}, "on the seam"),
    (line, {"equations": Derivative(Heaviside(u) * u.diff(x), x)}, "depends on the unknown"),
    (line, {"equations": Derivative(floor(400 * x) * u.diff(x), x)}, "interfaces"),
    (line, {"equations": BEND + STEP + Integral(u, (x, 0, 1))}, "both an interface"),
    (line, {"equations": BEND + Heaviside(x - a), "parameters": {a: Unknown()}}, "to be found"),
    (line, {"equations": BEND + sympy.mathieuc(1, 1, x)}, "mathieuc"),
]


@pytest.mark.parametrize(
    ("build", "changes", "message"),
    [pytest.param(*case, id=case[2]) for case in MISTAKES + UNSUPPORTED],
)
def test_refusal(build, changes, message):
    assert message in refusal(build, **changes)


def test_limits():
    assert "order of a derivative is 1,000" in refusal(line, equations=Derivative(u, (x, 1000)))
    assert "order of a derivative is 9" in refusal(line, boundary=dn(u.diff(x, 8)))
    deep, deeper = (reduce(lambda e, _: 1 + x * e, range(n), x) for n in (NESTING // 2 - 3, 2000))
    assert line(equations=BEND + Derivative(deep, x)).linear
    assert "depth of nesting" in refusal(line, equations=BEND + deeper)
    doubled = reduce(lambda e, _: sympy.Pow(e, e, evaluate=False), range(30), x)
    assert "number of nodes" in refusal(line, equations=sympy.Add(BEND, doubled, evaluate=False))
    assert "number of coordinates" in refusal(line, space=sympy.symbols("z:13"))


def test_a_sum_of_four_thousand_terms_is_accepted():
    z = Symbol("x")
    w = Function("u")(z)
    source = sympy.Add(*(sin(n * z, evaluate=False) for n in range(1, 4001)))
    analysis = line(space=z, equations=w.diff(z, 2) + source, boundary=w)
    assert len(analysis.conditions[0].residual.args) == 4001


def test_a_source_is_never_evaluated_in_a_hole():
    r = sqrt((x - 0.5) ** 2 + (y - 0.5) ** 2)
    domain = Rectangle((0, 1), (0, 1)) - Disk((0.5, 0.5), 0.3, name="hole")
    assert square(domain=domain, equations=SPREAD + log(r - 0.3)).linear
    assert "not a finite" in refusal(square, equations=SPREAD + log(r - 0.3))
