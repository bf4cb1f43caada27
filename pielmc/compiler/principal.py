"""Marks a real argument as complex, so that a root or a logarithm of it has its principal value."""

from sympy import Expr, Function, S, Ynm, hankel1, hankel2


class AsComplex(Function):
    """Its argument."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return S.One

    def _eval_evalf(self, prec: int) -> Expr:
        return self.args[0]._eval_evalf(prec)


COMPLEX_FUNCTIONS = (hankel1, hankel2, Ynm, AsComplex)  # whatever their arguments
