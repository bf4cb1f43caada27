"""The functions that are about the network itself, whatever the equation."""

from collections.abc import Sequence

from sympy import Add, Expr, I, Symbol, sqrt

from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.scope import activation_parts
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.plan.record import Waves
from pielmc.compiler.printing import mathematics, wrap
from pielmc.families import FAMILIES, PHASE


def network_functions(writer: Writer) -> list[Function]:
    if writer.has_poles:
        return [_values_with_poles(writer), _network(writer)]

    v = writer.coordinates
    z = writer.local("z")
    activation = FAMILIES[writer.family].activation.xreplace({PHASE: z})
    feature = f"{mathematics(activation)}, with {z.name} = {_phase_formula(writer)}"
    phase = wrap(f"{z.name} = {writer.phase('features', v)}")
    if writer.letters:
        phase = wrap(writer.letters.unpacking) + phase

    if writer.single and writer.analysis.linear:
        summary = [f"The solution: a weighted sum of {feature}.", _letters_note(writer)]
        body = [*phase, *writer.returning(activation, pattern="{} @ " + writer.beta)]
        return [writer.function("network", [*v, "features", writer.beta], (), summary, body)]

    summary = [f"The features: {feature}.", _letters_note(writer)]
    body = [*phase, *writer.returning(activation)]
    functions = [writer.function("feature_values", [*v, "features"], (), summary, body)]
    functions.append(_network(writer))

    if not writer.analysis.linear:
        parts = [part.xreplace({PHASE: z}) for part in activation_parts(writer.family)]
        summary = ["What every derivative of a feature is made of; the same at each Newton step."]
        body = [*phase, *writer.returning(*parts, pattern="{}" if len(parts) > 1 else "({},)")]
        functions.append(writer.function("activations", [*v, "features"], (), summary, body))
    return functions


def _values_with_poles(writer: Writer) -> Function:
    v = writer.coordinates
    summary = [
        "The features: cosines, then the powers about each pole. See `FeaturesWithPoles`.",
        "Here and below, a coordinate is a column with an entry for each point. So this is a "
        "matrix, with a row for each point and a column for each feature.",
    ]
    body = wrap(f"return features.at({', '.join(v)}).derivative(0, 0)")
    return writer.function("feature_values", [*v, "features"], (), summary, body)


def _phase_formula(writer: Writer) -> str:
    if writer.letters:
        return writer.letters.formula
    if FAMILIES[writer.family].layered:
        return "[cos Bv, sin Bv] W + b"
    return " + ".join([*(f"k_{x} ({x} - {x}0)" for x in writer.coordinates), "b"])


def _letters_note(writer: Writer) -> str:
    shapes = (
        "Here and below, a coordinate is a column with an entry for each point. So z is a matrix, "
        "with a row for each point and a column for each neuron."
    )
    if writer.letters or FAMILIES[writer.family].layered:
        return shapes
    origin = ", ".join(f"{x}0" for x in writer.coordinates)
    slope = FAMILIES[writer.family].slope
    meaning = "k holds the slopes" if slope == "k" else f"k is the paper's {slope}"
    return f"{meaning}, and ({origin}) is a fixed origin. {shapes}"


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
        if field.part != "im":
            joined[field.unknown] = part
        elif (real := joined[field.unknown]) is not None:
            joined[field.unknown] = None if part is None else real + I * part
    return list(joined.values())


def known_function(
    writer: Writer, name: str, summary: Sequence[str], values: Sequence[Expr]
) -> Function:
    """A function of the coordinates that gives an array for each of `values`."""
    alone = len(values) == 1 and not values[0].free_symbols.isdisjoint(writer.analysis.coordinates)
    pattern = "{}" if alone else f"stacked({writer.coordinates[0]}, {{}})"
    body = writer.returning(*values, pattern=pattern)
    return writer.function(name, writer.coordinates, writer.parameters_in(values), summary, body)


def dispersion_function(writer: Writer, waves: Waves) -> Function:
    arguments: dict[Symbol, Symbol] = {s: writer.local(s.name) for s in waves.symbols}
    if waves.kind == "plane":
        what, pattern = "The wavenumber of a plane wave in the unit direction d.", "{}"
        branches = [_if_isotropic(waves.branches[0], waves.symbols)]
    else:
        what, pattern = "The frequencies in time that go with a frequency k in space.", "[{}]"
        branches = list(waves.branches)
    body = writer.returning(*(branch.xreplace(arguments) for branch in branches), pattern=pattern)
    why = (
        "The equation has constant coefficients and no source, so it multiplies cos(k·v + b) by a "
        "polynomial in k. These k are its zeros: each feature solves the equation exactly, and "
        "only the other conditions need rows."
    )
    names = [symbol.name for symbol in arguments.values()]
    parameters = writer.parameters_in(waves.branches)
    return writer.function("dispersion", names, parameters, [what, why], body)


def _if_isotropic(wavenumber: Expr, direction: Sequence[Symbol]) -> Expr:
    """The wavenumber without its direction, if that has unit length and cancels."""
    *others, last = direction
    simpler = wavenumber.subs(last, sqrt(1 - Add(*(d**2 for d in others))))
    return wavenumber if simpler.has(*direction) else simpler
