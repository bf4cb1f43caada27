"""Writes the rows of features that include poles, and so come as tables of derivatives."""

from sympy import Expr, S, Symbol

from pielmc.compiler.analysis import Condition, Jet
from pielmc.compiler.module.writer import Function
from pielmc.compiler.printing import wrap
from pielmc.methods.collocation.blocks import BlockWriter, weighted_sum
from pielmc.methods.collocation.writer import NetworkWriter, Scope, Site

_WITH_RINGS = {"interior_points": "interior_with_rings", "boundary_points": "boundary_with_rings"}


class PoleScope(Scope):
    def __init__(self, writer: NetworkWriter, remember: bool, indent: int = 4) -> None:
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


class PoleWriter(NetworkWriter):
    def scope(self, remember: bool, indent: int = 4) -> Scope:
        return PoleScope(self, remember, indent)


class PoleBlocks(BlockWriter):
    """With rings of points around each pole."""

    def sampler(self, condition: Condition, with_normals: bool) -> tuple[str, list[str]]:
        sampler, arguments = super().sampler(condition, with_normals)
        if sampler not in _WITH_RINGS:
            return sampler, arguments
        return _WITH_RINGS[sampler], [*map(self.writer.keyword, ("corners", "holes")), *arguments]

    def network(self) -> list[Function]:
        writer = self.writer
        v = writer.coordinates
        summary = [
            "The features: cosines, then the powers about each pole. See `FeaturesWithPoles`.",
            "Here and below, a coordinate is a column with an entry for each point. So this is a "
            "matrix, with a row for each point and a column for each feature.",
        ]
        body = wrap(f"return features.at({', '.join(v)}).derivative(0, 0)")
        values = writer.function("feature_values", [*v, "features"], (), summary, body)
        return [values, weighted_sum(writer)]
