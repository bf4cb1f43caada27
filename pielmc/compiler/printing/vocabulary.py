"""What each of sympy's functions and constants is called in printed code."""

from typing import Any

import numpy as np
import sympy
from scipy import special
from sympy import S

from pielmc.harness import functions, quadrature

# Every global name that printed code can use.
NAMESPACE: dict[str, Any] = {
    "np": np,
    "special": special,
    "sum": sum,
    "complex_hyp2f1": functions.complex_hyp2f1,
    "double_factorial": functions.double_factorial,
    "fold_range": functions.fold_range,
    "harmonic_number": functions.harmonic_number,
    "known_integral": quadrature.known_integral,
    "laguerre_function": functions.laguerre_function,
    "piecewise": functions.piecewise,
    "real_or_nan": functions.real_or_nan,
    "real_root": functions.real_root,
    "integer_order": functions.integer_order,
    "scaled_cosh": functions.scaled_cosh,
    "scaled_sinh": functions.scaled_sinh,
    "smooth_table": functions.smooth_table,
    "spherical_j": functions.spherical_j,
    "spherical_y": functions.spherical_y,
    "under_the_cut": functions.under_the_cut,
    "whole": functions.whole,
}

CONSTANTS = {
    S.Pi: "np.pi",
    S.Exp1: "np.e",
    S.EulerGamma: "np.euler_gamma",
    S.ImaginaryUnit: "1j",
    S.Infinity: "np.inf",
    S.NaN: "np.nan",
    S.ComplexInfinity: "np.nan",
    S.true: "True",
    S.false: "False",
}

# By name and number of arguments. Each is a call, perhaps indexed, so it needs no parentheses.
_CALLS = {
    **{(name, 1): f"np.{name}({{0}})" for name in ("sin", "cos", "tan", "exp", "log")},
    **{(name, 1): f"np.{name}({{0}})" for name in ("sinh", "cosh", "tanh", "sign", "floor")},
    **{(f"a{name}", 1): f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan")},
    **{(f"a{name}h", 1): f"np.arc{name}h({{0}})" for name in ("sin", "cos", "tan")},
    **{(name, 1): f"special.{name}({{0}})" for name in ("erf", "erfc", "erfi", "erfinv")},
    **{(name, 1): f"special.{name}({{0}})" for name in ("erfcinv", "gamma", "loggamma", "zeta")},
    ("Abs", 1): "np.abs({0})",
    ("re", 1): "np.real({0})",
    ("im", 1): "np.imag({0})",
    ("arg", 1): "np.angle({0})",
    ("conjugate", 1): "np.conj({0})",
    ("ceiling", 1): "np.ceil({0})",
    ("frac", 1): "np.mod({0}, 1)",
    ("Mod", 2): "np.mod({0}, {1})",
    ("atan2", 2): "np.arctan2({0}, {1})",
    ("Heaviside", 2): "np.heaviside({0}, {1})",
    ("besselj", 2): "special.jv({0}, {1})",
    ("bessely", 2): "special.yv({0}, {1})",
    ("besseli", 2): "special.iv({0}, {1})",
    ("besselk", 2): "special.kv({0}, {1})",
    ("hankel1", 2): "special.hankel1({0}, {1})",
    ("hankel2", 2): "special.hankel2({0}, {1})",
    ("jn", 2): "spherical_j({0}, {1})",
    ("yn", 2): "spherical_y({0}, {1})",
    ("airyai", 1): "special.airy({0})[0]",
    ("airyaiprime", 1): "special.airy({0})[1]",
    ("airybi", 1): "special.airy({0})[2]",
    ("airybiprime", 1): "special.airy({0})[3]",
    ("polygamma", 2): "special.polygamma({0}, {1})",
    ("beta", 2): "special.beta({0}, {1})",
    ("binomial", 2): "special.binom({0}, {1})",
    ("RisingFactorial", 2): "special.poch({0}, {1})",
    ("factorial2", 1): "double_factorial({0})",
    ("harmonic", 1): "harmonic_number({0})",
    ("harmonic", 2): "harmonic_number({0}, {1})",
    ("zeta", 2): "special.zeta({0}, {1})",
    ("legendre", 2): "special.eval_legendre({0}, {1})",
    ("chebyshevt", 2): "special.eval_chebyt({0}, {1})",
    ("chebyshevu", 2): "special.eval_chebyu({0}, {1})",
    ("hermite", 2): "special.eval_hermite({0}, {1})",
    ("hermite_prob", 2): "special.eval_hermitenorm({0}, {1})",
    ("laguerre", 2): "laguerre_function({0}, {1})",
    ("assoc_laguerre", 3): "special.eval_genlaguerre({0}, {1}, {2})",
    ("assoc_legendre", 3): "special.lpmv({1}, {0}, {2})",
    ("gegenbauer", 3): "special.eval_gegenbauer({0}, {1}, {2})",
    ("jacobi", 4): "special.eval_jacobi({0}, {1}, {2}, {3})",
    ("elliptic_k", 1): "special.ellipk({0})",
    ("elliptic_e", 1): "special.ellipe({0})",
    ("elliptic_e", 2): "special.ellipeinc({0}, {1})",
    ("elliptic_f", 2): "special.ellipkinc({0}, {1})",
    ("Ei", 1): "special.expi({0})",
    ("Si", 1): "special.sici({0})[0]",
    ("Ci", 1): "special.sici({0})[1]",
    ("Shi", 1): "special.shichi({0})[0]",
    ("Chi", 1): "special.shichi({0})[1]",
    ("fresnels", 1): "special.fresnel({0})[0]",
    ("fresnelc", 1): "special.fresnel({0})[1]",
}
CALLS = {(getattr(sympy, name), count): call for (name, count), call in _CALLS.items()}

# SciPy is more accurate if the first argument of these is an integer.
WITH_DEGREE = (sympy.functions.special.polynomials.OrthogonalPolynomial,)

# SciPy would truncate a fractional first argument of these, or fail on it.
INTEGER_ORDER = (sympy.hermite, sympy.hermite_prob, sympy.polygamma)

# These are complex below zero, where SciPy gives only the real part of a real argument's.
COMPLEX_BELOW_ZERO = (sympy.Ci, sympy.Chi)

# Beyond these ranges of a real last argument they are complex, and NumPy gives NaN for them.
REAL_RANGES = {
    **dict.fromkeys((sympy.log, sympy.loggamma, sympy.Ci, sympy.Chi), (0, np.inf)),
    **dict.fromkeys((sympy.bessely, sympy.besselk), (0, np.inf)),
    **dict.fromkeys((sympy.asin, sympy.acos, sympy.atanh), (-1, 1)),
    sympy.acosh: (1, np.inf),
}

# SciPy has these for real arguments only.
REAL_ONLY = (
    *(sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod, sympy.atan2, sympy.Heaviside),
    *(sympy.erfinv, sympy.erfcinv, sympy.polygamma, sympy.beta, sympy.binomial),
    *(sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.RisingFactorial),
    *(sympy.hermite, sympy.hermite_prob, sympy.assoc_legendre, sympy.Max, sympy.Min),
    *(sympy.uppergamma, sympy.lowergamma),
)

# Functions that are printed as an equal expression of others.
REWRITES = {
    sympy.sec: lambda x: 1 / sympy.cos(x),
    sympy.csc: lambda x: 1 / sympy.sin(x),
    sympy.cot: lambda x: sympy.Pow(sympy.tan(x, evaluate=False), -1, evaluate=False),
    sympy.sech: lambda x: 1 / sympy.cosh(x),
    sympy.csch: lambda x: 1 / sympy.sinh(x),
    sympy.coth: lambda x: 1 / sympy.tanh(x),
    sympy.asec: lambda x: sympy.acos(1 / x),
    sympy.acsc: lambda x: sympy.asin(1 / x),
    sympy.acot: lambda x: sympy.atan(1 / x),
    sympy.asech: lambda x: sympy.acosh(1 / x),
    sympy.acsch: lambda x: sympy.asinh(1 / x),
    sympy.acoth: lambda x: sympy.atanh(1 / x),
    sympy.log: lambda x, base: sympy.log(x) / sympy.log(base),
    sympy.exp_polar: sympy.exp,
    sympy.factorial: lambda x: sympy.gamma(x + 1),
    sympy.FallingFactorial: lambda x, k: sympy.RisingFactorial(x - k + 1, k),
    sympy.erf2: lambda x, y: sympy.erf(y) - sympy.erf(x),
    sympy.li: lambda x: sympy.Ei(sympy.log(x)),
    sympy.KroneckerDelta: lambda i, j: sympy.Piecewise((1, sympy.Eq(i, j)), (0, True)),
    sympy.SingularityFunction: lambda *args: sympy.SingularityFunction(*args).rewrite(
        sympy.Piecewise
    ),
    sympy.UnevaluatedExpr: lambda x: x,
    sympy.ITE: lambda test, yes, no: (test & yes) | (~test & no),
    sympy.Implies: lambda premise, conclusion: ~premise | conclusion,
    sympy.Contains: lambda x, members: members.as_relational(x),
}
