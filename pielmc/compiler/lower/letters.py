"""Features in the paper's own letters, for a module that is the published recipe."""

from collections.abc import Callable, Sequence

from sympy import Expr, Symbol, collect, factor_terms

from pielmc.families import FAMILIES


class PaperLetters:
    """δ, w and b as local variables. `local` gives a symbol that none of the user's has."""

    def __init__(
        self, family: str, coordinates: Sequence[str], local: Callable[[str], Symbol]
    ) -> None:
        self.layered = FAMILIES[family].layered
        self.has_delta = FAMILIES[family].takes("delta")
        self.coordinates = coordinates
        self.local = local

    @property
    def unpacking(self) -> str:
        """The statement that takes the letters out of `features`."""
        b = self.local("b").name
        if self.layered:
            return f"{self.local('B').name}, {self.local('W').name}, {b} = features"

        w = ", ".join(self._w(axis).name for axis in range(len(self.coordinates)))
        w += "," * (len(self.coordinates) == 1)
        delta = f"{self.local('delta').name}, " if self.has_delta else ""
        return f"{delta}({w}), {b} = features"

    @property
    def formula(self) -> str:
        """The phase, as mathematics."""
        if self.layered:
            return "[cos Bv, sin Bv] W + b"
        product = " + ".join(f"w_{x} {x}" for x in self.coordinates)
        return f"δ ({product}) + b" if self.has_delta else f"{product} + b"

    def phase(self, places: Sequence[str], orders: tuple[int, ...] = ()) -> str:
        """Code for the phase at these coordinates. A layered one may be differentiated."""
        b = self.local("b").name
        if self.layered:
            layers = f"{self.local('B').name}, {self.local('W').name}, {b}"
            derivative = f", orders={orders}" if orders else ""
            return f"mapped_phase({layers}, [{', '.join(places)}]{derivative})"

        factors = [place if place.isidentifier() else f"({place})" for place in places]
        product = " + ".join(f"{self._w(axis).name} * {x}" for axis, x in enumerate(factors))
        if self.has_delta:
            return f"{self.local('delta').name} * ({product}) + {b}"
        return f"{product} + {b}"

    def slope(self, axis: int) -> Expr:
        """The derivative of a straight phase along an axis."""
        return self.local("delta") * self._w(axis) if self.has_delta else self._w(axis)

    def gathered(self, coefficient: Expr) -> Expr:
        """A sum with each power of δ once, as one would write it by hand."""
        if not self.has_delta:
            return coefficient
        return collect(coefficient, self.local("delta"), func=factor_terms)

    def in_greek(self, expression: Expr) -> Expr:
        return expression.xreplace({self.local("delta"): Symbol("δ")})

    def _w(self, axis: int) -> Symbol:
        return self.local(f"w_{self.coordinates[axis]}")
