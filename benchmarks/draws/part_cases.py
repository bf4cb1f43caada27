"""A random part as a case of the trust benchmark. NGSolve's answers are slow, and so are kept."""

from collections.abc import Callable
from pathlib import Path
from tempfile import gettempdir
from typing import Any
from zlib import crc32

import numpy as np

from benchmarks.draws.case import Case, error_of_outputs
from benchmarks.draws.parts import TOLERANCES, Part, drawn_part, problem_of
from benchmarks.draws.parts_at_work import (
    Channel,
    drawn_nonlinear,
    drawn_transient,
    drawn_vibrating,
    nonlinear_problem,
    transient_problem,
    vibrating_problem,
)
from pielmc import Solution
from pielmc.compiler.analysis import LEAST_EIGENVALUE_SHARE
from pielmc.files import staged_file
from pielmc.methods.patches.errors import LEAST_COMPONENT

KEPT_ANSWERS = Path(gettempdir(), "pielmc_part_answers")
RIGID_SHARE = 1e-7  # of the highest square: a lower one is what rounding left of a zero

Arrays = dict[str, Any]


def part_case(seed: int) -> tuple[str, Case, float]:
    """Its kind, the case, and the tolerance to ask for."""
    kind, part = drawn_part(seed)

    def error(solution: Solution) -> float:
        return _steady_error(solution, kept_answer(part), len(solution.unknowns))

    return kind, Case(problem_of(part), error), TOLERANCES[part.drawing.axes]


def nonlinear_case(seed: int) -> tuple[str, Case, float]:
    kind, part = drawn_nonlinear(seed)

    def error(solution: Solution) -> float:
        answer = kept_work(part, "equilibrium_of")
        return _steady_error(solution, answer, 0, "uvp" if isinstance(part, Channel) else "T")

    return kind, Case(nonlinear_problem(part), error), TOLERANCES[part.drawing.axes]


def transient_case(seed: int) -> tuple[str, Case, float]:
    kind, part = drawn_transient(seed)

    def error(solution: Solution) -> float:
        answer = kept_work(part, "history_of")
        at = dict(zip(solution.coordinates, answer["points"].T, strict=False))
        found = [solution.evaluate(list(solution.unknowns), at | {"t": t}) for t in answer["times"]]
        roots = np.sqrt(answer["shares"])[:, None, None]
        found, right = (np.hstack(list(roots * each)) for each in (found, answer["values"]))
        return max(_of_fields(found, right, len(right)), _of_outputs(solution, answer))

    return kind, Case(transient_problem(part), error), TOLERANCES[part.drawing.axes]


def vibrating_case(seed: int) -> tuple[str, Case, float]:
    kind, part = drawn_vibrating(seed)

    def error(solution: Solution) -> float:
        """Of each eigenvalue; and of each mode, from the span of the true ones."""
        answer = kept_work(part, "modes_of")
        right = answer["squares"][: part.count].copy()
        right[np.abs(right) < RIGID_SHARE * right[-1]] = 0
        right = np.sqrt(right) / (2 * np.pi) if part.medium.is_solid else right
        sizes = np.maximum(right, LEAST_EIGENVALUE_SHARE * right[-1])
        of_values = np.abs(solution.eigenvalues["f"] - right) / sizes

        at = dict(zip(solution.coordinates, answer["points"].T, strict=True))
        modes = [solution.evaluate(list(solution.unknowns), at, mode=n) for n in range(part.count)]
        found, span = (np.real(each).reshape(len(each), -1).T for each in (modes, answer["modes"]))
        is_inside = np.isfinite(found).all(axis=1)
        found, span = found[is_inside], span[is_inside]
        outside = found - span @ np.linalg.lstsq(span, found)[0]
        return max(*of_values, *np.linalg.norm(outside, axis=0) / np.linalg.norm(found, axis=0))

    return kind, Case(vibrating_problem(part), error), TOLERANCES[part.drawing.axes]


PART_FAMILIES = {
    "parts": part_case,
    "modes": vibrating_case,
    "transients": transient_case,
    "nonlinear_parts": nonlinear_case,
}


def _steady_error(solution: Solution, answer: Arrays, components: int, names: str = "") -> float:
    at = dict(zip(solution.coordinates, answer["points"].T, strict=True))
    found = solution.evaluate(list(names or solution.unknowns), at)
    return max(_of_fields(found, answer["values"], components), _of_outputs(solution, answer))


def _of_fields(found: np.ndarray, right: np.ndarray, components: int) -> float:
    """So many rows are the components of one displacement."""
    sizes = np.linalg.norm(right, axis=1)
    sizes = np.maximum(sizes, LEAST_COMPONENT * np.linalg.norm(sizes[:components]))

    # A point of a curved element may lie just outside the true shape.
    return float(np.max(np.sqrt(np.nansum((found - right) ** 2, axis=1)) / sizes))


def _of_outputs(solution: Solution, answer: Arrays) -> float:
    outputs = dict(zip(answer["names"].tolist(), answer["outputs"], strict=True))
    return error_of_outputs(**outputs)(solution) if outputs else 0.0


def kept_answer(part: Part) -> Arrays:
    from benchmarks.element_parts import REFERENCES, answer_of

    def computed() -> Arrays:
        outputs, points, values, doubt = answer_of(part)
        arrays = {"points": points, "values": values, "doubt": doubt}
        return {"names": list(outputs), "outputs": list(outputs.values()), **arrays}

    return _kept((part, REFERENCES[part.drawing.axes]), computed)


def kept_work(part: Any, function: str) -> Arrays:
    """What the function of that name in `element_work` gives."""
    from benchmarks import element_work

    setting = element_work.setting_of(part)
    return _kept((part, setting), lambda: getattr(element_work, function)(part))


def _kept(key: Any, computed: Callable[[], Arrays]) -> Arrays:
    path = KEPT_ANSWERS / f"{crc32(repr(key).encode()):08x}.npz"
    if not path.exists():
        arrays = computed()
        KEPT_ANSWERS.mkdir(exist_ok=True)
        with staged_file(path) as file, file.open("wb") as stream:
            np.savez(stream, **arrays)
    return dict(np.load(path))
