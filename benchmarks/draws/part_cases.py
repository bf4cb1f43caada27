"""A random part as a case of the trust benchmark. NGSolve's answers are slow, and so are kept."""

from pathlib import Path
from tempfile import gettempdir
from zlib import crc32

import numpy as np

from benchmarks.draws.case import Case, error_of_outputs
from benchmarks.draws.parts import TOLERANCES, Part, drawn_part, problem_of
from pielmc import Solution
from pielmc.files import staged_file
from pielmc.methods.patches.errors import LEAST_COMPONENT

KEPT_ANSWERS = Path(gettempdir(), "pielmc_part_answers")


def part_case(seed: int) -> tuple[str, Case, float]:
    """Its kind, the case, and the tolerance to ask for."""
    kind, part = drawn_part(seed)

    def error(solution: Solution) -> float:
        answer = kept_answer(part)
        at = dict(zip(solution.coordinates, answer["points"].T, strict=True))
        missed = solution.evaluate(list(solution.unknowns), at) - answer["values"]
        sizes = np.linalg.norm(answer["values"], axis=1)
        sizes = np.maximum(sizes, LEAST_COMPONENT * np.linalg.norm(sizes))

        # A point of a curved element may lie just outside the true shape.
        of_fields = np.sqrt(np.nansum(missed**2, axis=1)) / sizes
        outputs = dict(zip(answer["names"].tolist(), answer["outputs"], strict=True))
        return max(*of_fields, error_of_outputs(**outputs)(solution))

    return kind, Case(problem_of(part), error), TOLERANCES[part.drawing.axes]


def kept_answer(part: Part) -> dict[str, np.ndarray]:
    from benchmarks.element_parts import REFERENCES, answer_of

    key = repr((part, REFERENCES[part.drawing.axes]))
    path = KEPT_ANSWERS / f"{crc32(key.encode()):08x}.npz"
    if not path.exists():
        outputs, points, values, doubt = answer_of(part)
        arrays = {"points": points, "values": values, "doubt": doubt}
        KEPT_ANSWERS.mkdir(exist_ok=True)
        with staged_file(path) as file, file.open("wb") as stream:
            np.savez(stream, names=list(outputs), outputs=list(outputs.values()), **arrays)
    return dict(np.load(path))
