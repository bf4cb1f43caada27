"""The typical size of each unknown, from the balance of the terms."""

import numpy as np

from pielmc.compiler.analysis import Condition, Field
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.terms import terms_of

PULL_TO_ONE = 1e-3  # decides only the sizes that no balance does
TIE_BREAK = 1e-6  # so that an exponent of exactly a half rounds alike on every machine


def typical_sizes(operator: FrozenOperator) -> tuple[float, ...]:
    """Powers of ten, one a field, that make the terms of each condition about equally large."""
    fields = operator.analysis.fields
    conditions = operator.analysis.conditions
    unknowns = list(dict.fromkeys(field.unknown for field in fields))
    if len(unknowns) == 1:
        return (1.0,) * len(fields)

    # Least squares in logarithms: a term's size times its unknown's is its condition's.
    columns = np.eye(len(unknowns) + len(conditions))
    rows = list(PULL_TO_ONE * columns[: len(unknowns)])
    logarithms = [0.0] * len(unknowns)
    for index, condition in enumerate(conditions):
        for field, size in term_sizes(operator, condition):
            if 0 < size < np.inf:
                own = 0 if field is None else columns[unknowns.index(field.unknown)]
                rows.append(own - columns[len(unknowns) + index])
                logarithms.append(-np.log10(size))

    exponents = np.linalg.lstsq(np.array(rows), np.array(logarithms))[0]
    return tuple(10.0 ** round(exponents[unknowns.index(f.unknown)] + TIE_BREAK) for f in fields)


def term_sizes(operator: FrozenOperator, condition: Condition) -> list[tuple[Field | None, float]]:
    """The largest term in each field when that is of size 1 and smooth; None is the data."""
    lowest_frequencies = np.pi / np.ptp(operator.region.box, axis=1)
    sizes: dict[Field | None, float] = {}
    for jet, values in operator.coefficients(condition):
        size = np.median(np.abs(values)) * np.prod(lowest_frequencies ** np.array(jet.orders))
        sizes[jet.field] = max(sizes.get(jet.field, 0.0), size)

    if condition.measurements is not None:
        data = condition.measurements.values
    else:
        data = operator.at_samples(terms_of(operator.analysis, condition.residual).data)
    return [*sizes.items(), (None, np.abs(data).mean())]
