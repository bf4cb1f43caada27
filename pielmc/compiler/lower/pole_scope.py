"""The body of a function whose features include poles, and so come as tables of derivatives."""

from sympy import Expr, S, Symbol

from pielmc.compiler.analysis import Jet
from pielmc.compiler.lower.scope import Scope, Site
from pielmc.compiler.lower.writer import Writer


class PoleScope(Scope):
    def __init__(self, writer: Writer, remember: bool, indent: int = 4) -> None:
        super().__init__(writer, remember=False, indent=indent)
        self.keeps_tables = remember
        self.tables: dict[Site, Symbol] = {}
        self.derivatives: set[Symbol] = set()

    def derivative(self, jet: Jet) -> dict[Expr, Expr]:
        site = self._site(jet)
        suffix = site.phase.name.partition("_")[2]
        if site not in self.tables:
            self.tables[site] = self.writer.local(f"table{suffix}")
            table = f"{site.features}.at({site.at})"
            if self.keeps_tables:
                table = f"remembered(table_at, {site.features}, {site.at})"
            self.add(f"{self.tables[site].name} = {table}")

        pairs = zip(self.writer.coordinates, jet.orders, strict=True)
        along = "".join(coordinate * order for coordinate, order in pairs)
        rows = self.writer.local(f"phi{suffix}_{along}".rstrip("_"))
        if rows not in self.derivatives:
            self.derivatives.add(rows)
            self.add(f"{rows.name} = {self.tables[site].name}.derivative{jet.orders}")

        if any(jet.orders):
            self.steps[jet.symbol.name] = rows.name
        return {rows: S.One}

    def assign_value(self, jet: Jet) -> None:
        (rows,) = self.derivative(jet)
        weights = self.writer.weights_of(jet.field)
        self.add(f"{self.writer.names[jet.symbol]} = {{}} @ {weights}[:, None]", rows)


def scope_for(writer: Writer, remember: bool, indent: int = 4) -> Scope:
    return (PoleScope if writer.has_poles else Scope)(writer, remember, indent)
