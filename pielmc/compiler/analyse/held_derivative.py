"""A derivative that waits, so that the flux under it can be read at an interface."""

from sympy import Expr


class Held(Expr):
    """The derivative of `flux`, which may jump, along a space coordinate."""

    is_commutative = True

    @property
    def flux(self) -> Expr:
        return self.args[0]

    @property
    def along(self) -> Expr:
        return self.args[1]
