"""Ways to measure a solution against a right answer. Each returns `error(solution)`."""

import numpy as np

POINTS = 10_000


def scatter(inside=None, **ranges):
    """Seeded uniform points. A range is (low, high), or an array of the values allowed."""
    generator = np.random.default_rng(0)
    points = {
        name: generator.uniform(*span, POINTS)
        if isinstance(span, tuple)
        else generator.choice(span, POINTS)
        for name, span in ranges.items()
    }
    keep = slice(None) if inside is None else inside(**points)
    return {name: values[keep] for name, values in points.items()}


def relative_l2(found, right):
    return float(np.linalg.norm(found - right) / np.linalg.norm(right))


def field_error(answers, inside=None, **ranges):
    """The largest relative L2 error among the fields. `answers` maps a name to its function."""

    def error(solution):
        points = scatter(inside, **ranges)
        errors = [
            relative_l2(solution.evaluate(name, **points), answer(**points))
            for name, answer in answers.items()
        ]
        return float(np.max(errors))

    return error


def point_error(answers, relative=True, **points):
    """The largest error at stated points. `answers` maps a name to its values there."""
    arrays = {name: np.array(values, dtype=float, ndmin=1) for name, values in points.items()}

    def error(solution):
        errors = [
            abs(solution.evaluate(name, **arrays) - values) / (np.abs(values) if relative else 1)
            for name, values in answers.items()
        ]
        return float(np.max(errors))

    return error


def worst_of(*measures):
    return lambda solution: max(measure(solution) for measure in measures)


def eigenvalue_error(name, right):
    def error(solution):
        found = np.array(solution.parameters[name])
        return float(np.max(abs(found / right - 1))) if found.shape == right.shape else np.inf

    return error


def complex_eigenvalue_error(name, first):
    def error(solution):
        found = complex(*(solution.parameters[f"{name}_{part}"][0] for part in ("re", "im")))
        return abs(found / first - 1)

    return error


def output_error(answers):
    def error(solution):
        return max(abs(solution.outputs[name] / right - 1) for name, right in answers.items())

    return error


class ModuleAnswer:
    """What a generated module returned, in the form that the measures above take."""

    def __init__(self, analysis, solution, report):
        self.coordinates = [coordinate.name for coordinate in analysis.stated_coordinates]
        self.unknowns = list(dict.fromkeys(field.unknown for field in analysis.fields))
        self.solution = solution
        self.parameters = report["parameters"]
        self.outputs = report.get("outputs")

    def evaluate(self, name, **points):
        values = self.solution(*(points[coordinate] for coordinate in self.coordinates))
        return values if len(self.unknowns) == 1 else values[self.unknowns.index(name)]
