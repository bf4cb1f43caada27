"""FastLSQ and pyRFM on a linear problem, each through its own public classes, in float64."""

import contextlib
import io
import logging
import warnings
from typing import Any

import fastlsq
import numpy as np
import pyrfm
import torch

from benchmarks.statements import Block, Field, Statement

logging.getLogger("rfm_logger").disabled = True
warnings.filterwarnings("ignore", message="solve_lstsq")  # QR's warning of a low rank
torch.set_default_dtype(torch.float64)
torch.set_default_device(None)  # importing pyRFM sets one, which slows every call of FastLSQ's too


def solve_by_fastlsq(
    statement: Statement,
    neurons: int,
    scale: list[float],
    weight: float,
    method: str,
    density: float,
) -> Field:
    """The steps of `fastlsq.solve_linear`, which itself has no room for an unknown constant."""
    torch.manual_seed(0)
    solver = fastlsq.FastLSQSolver(len(statement.box))
    solver.add_block(hidden_size=neurons, scale=scale)
    rows, values = [], []
    for block in statement.blocks_for(neurons, density):
        operator = fastlsq.Op([(c, orders) for orders, c in block.terms.items()])
        A, b = operator.apply(solver.basis, torch.tensor(block.points)), torch.tensor(block.values)
        A = torch.column_stack([A, torch.tensor(block.column)]) if statement.samples else A
        rows.append(A if block.place == "inside" else weight * A)
        values.append(b if block.place == "inside" else weight * b)
    beta = fastlsq.solve_lstsq(torch.cat(rows), torch.cat(values)[:, None], method=method)
    solver.beta = beta[:neurons]
    return lambda points: solver.predict(torch.tensor(points)).numpy()


def solve_by_pyrfm(
    statement: Statement,
    neurons: int,
    subdomains: list[int],
    activation: str,
    partition: str,
    damp: float,
    density: float,
    scale: list[float] | None = None,
) -> Field:
    """`scale` is no setting of pyRFM's: it reaches into the model and widens the random weights."""
    model = pyrfm.RFMBase(
        dim=len(statement.box),
        n_hidden=neurons // int(np.prod(subdomains)),
        domain=statement.box.ravel().tolist(),
        n_subdomains=subdomains,
        rf=getattr(pyrfm, activation),
        pou=getattr(pyrfm, partition),
    )
    for submodel in model.submodels.flat_data if scale else []:
        submodel.weights *= torch.tensor(scale)[:, None] * submodel.radius.T
        submodel.biases *= np.pi
    blocks = [block for block in statement.blocks_for(neurons, density) if block.place != "data"]
    rows = [_pyrfm_rows(model, block) for block in blocks]
    if partition == "PsiA" and max(subdomains) > 1:
        count = 2 * (sum(subdomains) - len(subdomains)) * neurons ** (1 - 1 / len(subdomains))
        joints, at = model.add_c_condition(num_samples=round(count), with_pts=True)
        rows.append(joints.cat(dim=1)[statement.contains(at.numpy())])
    A = torch.cat(rows)
    model.compute(A, damp=damp, verbose=False)

    def weights_for(values: list[np.ndarray]) -> Any:
        b = torch.tensor(np.concatenate(values))
        with contextlib.redirect_stdout(io.StringIO()):
            return model.solve(torch.cat([b, torch.zeros(len(A) - len(b))])).clone()

    weights = weights_for([block.values for block in blocks])
    for samples in map(torch.tensor, statement.samples):
        # pyRFM takes no extra column. The constant's part is a second solve with the same factors.
        response = weights_for([-block.column for block in blocks])
        seen = model.features(samples[:, :-1]).cat(dim=1)
        effect, missing = seen @ response, samples[:, -1:] - seen @ weights
        weights += response * (effect.T @ missing) / (effect.T @ effect)
    model.W = weights
    return lambda points: model(torch.tensor(points)).numpy()


def _pyrfm_rows(model: Any, block: Block) -> Any:
    points = torch.tensor(block.points)
    by_order = model.features, model.features_derivative, model.features_second_derivative

    def derivative(orders: tuple[int, ...]) -> Any:
        axes = np.repeat(range(len(orders)), orders).tolist()
        return by_order[len(axes)](points, *axes).cat(dim=1)

    return sum(c * derivative(orders) for orders, c in block.terms.items())


SOLVERS = {"FastLSQ": solve_by_fastlsq, "pyRFM": solve_by_pyrfm, "pyRFM, widened": solve_by_pyrfm}
