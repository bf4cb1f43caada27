"""A layer of clay settles as its water drains from under a sudden load.

This is Terzaghi's problem, as three coupled fields whose sizes differ by a factor of a million.
"""

from sympy import Eq, Function, symbols

from pielmc import Interval, Method, Problem

z, t = symbols("z t", real=True)
stress, w, p = (Function(name)(z, t) for name in ("sigma", "w", "p"))
modulus = 5e6  # Pa
permeability = 1e-9 / 9810  # m²/(Pa s)
storage = 1.5e-10  # 1/Pa
load = 1e5  # Pa
undrained = load / (1 + storage * modulus)

problem = Problem(
    space=(z,),
    domain=Interval(0, 10),
    time=(t, 0, 3e8),
    equations=[
        Eq(stress, modulus * w.diff(z) - p),
        Eq(stress.diff(z), 0),
        Eq(storage * p.diff(t) + w.diff(z, t), permeability * p.diff(z, 2)),
    ],
    boundary={"left": [Eq(w, 0), Eq(p.diff(z), 0)], "right": [Eq(p, 0), Eq(stress, -load)]},
    initial=[Eq(p, undrained), Eq(w, (undrained - load) * z / modulus)],
    method=Method(tol=1e-4),
)
