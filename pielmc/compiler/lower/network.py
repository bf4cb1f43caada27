"""The functions that are about the network itself, whatever the equation."""

from collections.abc import Sequence

from sympy import Expr, I, Symbol

from pielmc.compiler.activations import ACTIVATIONS, LAYERED, PHASE
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.scope import activation_parts
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.plan.record import Waves
from pielmc.compiler.printing import mathematics, print_expression, wrap


def network_functions(writer: Writer) -> list[Function]:
    analysis, v, z = writer.analysis, writer.coordinates, writer.local("z")
    activation = ACTIVATIONS[writer.family].xreplace({PHASE: z})
    phase = f"    {z.name} = features.phase({', '.join(v)})"
    if writer.family in LAYERED:
        formula = "[cos Bv, sin Bv] W + b"
    else:
        formula = " + ".join([*(f"k_{x} {x}" for x in v), "b"])
    values = writer.function(
        "feature_values",
        [*v, "features"],
        (),
        [
            f"{mathematics(activation)}, with {z.name} = {formula}: a row a point, a column a neuron."
        ],
        [*wrap(phase.strip()), *writer.returning(activation)],
    )
    if writer.single and analysis.linear:
        summary = (
            f"The solution: a weighted sum of {mathematics(activation)}, with {z.name} = {formula}."
        )
        total = f"return {print_expression(activation, writer.names)} @ {writer.beta}"
        body = [*wrap(phase.strip()), *wrap(total)]
        return [writer.function("network", [*v, "features", writer.beta], (), [summary], body)]
    functions = [values, _network(writer)]
    if not analysis.linear:
        parts = [part.xreplace({PHASE: z}) for part in activation_parts(writer.family)]
        result = ", ".join(print_expression(part, writer.names) for part in parts)
        summary = "What every derivative of a feature is made of; the same at each Newton step."
        body = [*wrap(phase.strip()), *wrap(f"return {result}")]
        functions.append(writer.function("activations", [*v, "features"], (), [summary], body))
    return functions


def _network(writer: Writer) -> Function:
    fields, v = writer.analysis.fields, ", ".join(writer.coordinates)
    body = writer.unpacked_features() + writer.unpacked_weights()
    reused = writer.shared and len(fields) > 1
    if reused:
        body += wrap(f"values = feature_values({v}, features)")
    sums: dict[str, list[str]] = {}
    for field in fields:
        values = "values" if reused else f"feature_values({v}, {writer.features_of(field)})"
        total = f"{values} @ {writer.weights_of(field)}"
        sums.setdefault(field.unknown, []).append(
            f"1j * ({total})" if field.part == "im" else total
        )
    outputs = [" + ".join(parts) for parts in sums.values()]
    body += wrap(
        f"return {outputs[0] if len(outputs) == 1 else 'np.array([' + ', '.join(outputs) + '])'}"
    )
    summary = f"The solution {', '.join(sums)}: a weighted sum of the features."
    return writer.function(
        "network", [*writer.coordinates, "features", writer.beta], (), [summary], body
    )


def by_unknown(writer: Writer, expressions: Sequence[Expr | None]) -> list[Expr | None]:
    """One expression an unknown from one a field; None where a part is missing."""
    joined: dict[str, Expr | None] = {}
    for field, part in zip(writer.analysis.fields, expressions, strict=True):
        real = joined.get(field.unknown, 0)
        missing = part is None or real is None
        joined[field.unknown] = None if missing else real + part * (I if field.part == "im" else 1)
    return list(joined.values())


def known_function(writer: Writer, name: str, summary: str, values: Sequence[Expr]) -> Function:
    """A function of the coordinates that gives an array for each of `values`."""
    first = writer.coordinates[0]
    if len(values) == 1 and values[0].has(*writer.analysis.coordinates):
        body = writer.returning(values[0])
    else:
        listed = ", ".join(print_expression(value, writer.names) for value in values)
        body = wrap(f"return np.array(np.broadcast_arrays({listed}, {first})[:-1])")
    return writer.function(name, writer.coordinates, writer.parameters_in(values), [summary], body)


def dispersion_function(writer: Writer, waves: Waves) -> Function:
    arguments: dict[Symbol, Symbol] = {s: writer.local(s.name) for s in waves.symbols}
    branches = [print_expression(b.xreplace(arguments), writer.names) for b in waves.branches]
    if waves.kind == "plane":
        what, result = "The wavenumber of a plane wave in the unit direction d.", branches[0]
    else:
        what = "The frequencies in time that go with a frequency k in space."
        result = f"[{', '.join(branches)}]"
    why = (
        "The equation has constant coefficients and no source, so it multiplies cos(k·v + b) by a "
        "polynomial in k. These k are its zeros: each feature solves the equation exactly, and "
        "only the other conditions need rows."
    )
    names = [symbol.name for symbol in arguments.values()]
    parameters = writer.parameters_in(waves.branches)
    return writer.function("dispersion", names, parameters, [what, why], wrap(f"return {result}"))
