"""Solves and sweeps on a real cluster of two worker processes."""

import json
import os
import socket
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import pielmc
from pielmc.cli import sweep_folder
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.dense import StreamedLeastSquares, as_one_matrix
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.subdomains.mesher import Mesher
from pielmc.parallel import cluster as connection
from pielmc.parallel import pickling
from pielmc.parallel.distributed_qr import ClusterQR, TreeLeastSquares
from tests.methods.parts import PARTS
from tests.modules.running import EXAMPLES
from tests.paper.common import drum
from tests.parallel.problems import (
    cooling,
    distance,
    from_a_table,
    layers,
    measured,
    planned,
    plate,
    tight_limit,
    well,
)

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=60,
    )


@pytest.fixture(scope="module")
def client():
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def address(client):
    client.wait_for_workers(2)
    return client.scheduler.address


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def doom_a_worker(client, module, function):
    """One worker's process will die when it next runs the function. Gives its process id."""

    def sabotage():
        import importlib

        setattr(importlib.import_module(module), function, lambda *_: os._exit(1))
        return os.getpid()

    (pid,) = client.run(sabotage, workers=list(client.nthreads())[:1]).values()
    return pid


@pytest.mark.parametrize(
    "problem, patches",
    [
        (plate(), False),
        (plate(3), False),
        (from_a_table(), False),
        (layers(3), True),
    ],
    ids=["rows", "rows nonlinear", "table", "patches nonlinear"],
)
@pytest.mark.usefixtures("cosines_only")
def test_the_distributed_result_agrees_with_the_local_one(client, address, problem, patches):
    before = tasks_done(client)
    spread = pielmc.solve(problem, scheduler=address)
    assert all(count > before[worker] for worker, count in tasks_done(client).items())
    assert spread.converged and spread.report["relative_l2"] < 1e-6
    assert (spread.report["patches"] > 1) == patches
    assert distance(spread, pielmc.solve(problem)) < 1e-6
    assert not any(word in spread.source for word in ("dask", "distributed", "Streamed"))


def test_subtrees_of_a_part_go_to_the_workers(client, address):
    part = PARTS["iso10211_case2"]
    before = tasks_done(client)
    spread = pielmc.solve(part.build(), tol=part.tolerance, scheduler=address)
    assert all(count > before[worker] for worker, count in tasks_done(client).items())
    assert spread.converged and part.error(spread.outputs) <= 1


def test_slabs_agree_and_travel_without_the_factors_before_them(address, monkeypatch):
    planner, plan = planned(cooling())
    patches = [
        p._replace(box=(p.box[0], (start, start + 0.1)), degrees=(16, 10))
        for start in (0.0, 0.1, 0.2)
        for p in plan.slabs[0]
    ]
    plan, pack, sizes = Mesher(planner).patched(plan, patches, marching=True), pickling.packed, []
    monkeypatch.setattr(pickling, "packed", lambda w: sizes.append(len(b := pack(w))) or b)
    with connection.connected(address) as cluster:
        spread, local = (
            Runner(planner, Budget(planner.method), linear_solver=each).run(plan, "fixed")
            for each in (ClusterQR(cluster), None)
        )
    assert local.misfit < 1e-6 and np.abs(spread.values - local.values).max() < 1e-6
    assert len(sizes) >= 3 and max(sizes) < 8 * 160**2  # less than one patch's triangle


def test_workers_stream_shares_that_are_too_tall(address):
    flags = {"neurons": 200, "points": 8000}
    limit = tight_limit(plate(), **flags)
    solution = pielmc.solve(plate(), **flags, max_memory=limit, scheduler=address)
    assert "StreamedLeastSquares" in solution.source
    assert solution.converged and solution.report["relative_l2"] < 1e-6


@pytest.mark.parametrize("problem", [well(), measured(300)], ids=["eigenvalues", "data"])
def test_further_right_hand_sides_go_through_the_tree(address, problem):
    spread, local = pielmc.solve(problem, scheduler=address), pielmc.solve(problem)
    assert spread.converged
    assert spread.parameters["k"] == pytest.approx(local.parameters["k"], rel=1e-6)
    assert spread.standard_errors == pytest.approx(local.standard_errors, rel=1e-2)


@pytest.mark.parametrize(
    "problem, during", [(plate(), "_project"), (layers(3), "_each")], ids=["rows", "patches"]
)
@pytest.mark.usefixtures("cosines_only")
def test_a_solve_outlives_a_worker(client, address, problem, during):
    pid = doom_a_worker(client, "pielmc.parallel.distributed_qr", during)
    solution = pielmc.solve(problem, scheduler=address)
    assert solution.converged and solution.report["relative_l2"] < 1e-6
    client.wait_for_workers(2)
    assert pid not in client.run(os.getpid).values()


def test_a_sweep_outlives_a_worker_and_a_failing_value(client, address, swept, rod):
    pid = doom_a_worker(client, "pielmc.parallel.sweep", "_run")
    rows = swept(f"--set k=1,2,3,4 --set c=1,0 --scheduler {address}", 3)
    assert [row["status"] for row in rows] == ["converged", "failed"] * 4
    assert all(row["relative_l2"] < 1e-6 for row in rows[::2])
    assert sum(row["factorisations"] > 0 for row in rows[::2]) <= 2
    client.wait_for_workers(2)
    assert pid not in client.run(os.getpid).values()
    assert all(row["resumed"] for row in swept("--set k=1,2,3,4 --set c=1"))


def test_a_block_that_comes_back_rounded_differently_is_noticed(address):
    at, frequencies = np.linspace(0, 1, 400)[:, None], np.linspace(0, 20, 60)
    rows = Condition("", lambda x, k: np.cos(k * x + 7 * k), lambda x: np.exp(x), at)
    piece = Piece(None, frequencies, np.ones(60), [rows])
    with connection.connected(address) as cluster:
        tree = TreeLeastSquares(cluster, lambda: None, as_one_matrix, [piece])
        tree.solve(tree.Y)
        leaf, (_, share) = tree.shares[0].func, tree.shares[0].args
        tree.leaves[0] = cluster.submit(
            partial(leaf, partial(StreamedLeastSquares, height=9), share)
        )
        beta = tree.solve(tree.Y)
    assert np.abs(rows.rows(at, frequencies) @ beta - np.exp(at[:, 0])).max() < 1e-11


@pytest.fixture
def hang_up(monkeypatch):
    """Closes the connection that pielmc opens."""
    connect, clients = connection._client, []
    monkeypatch.setattr(connection, "_client", lambda a: clients.append(connect(a)) or clients[0])
    return lambda *_: clients[0].close()


def test_losing_the_scheduler_leaves_a_sweep_pending(address, hang_up, swept, rod, monkeypatch):
    monkeypatch.setattr(sweep_folder, "seal", hang_up)
    rows = swept(f"--set c=1,2,3 --scheduler {address}", 3)
    assert sorted(row["status"] for row in rows) == ["converged", "pending", "pending"]


def test_losing_the_scheduler_keeps_the_best_result(address, hang_up):
    solution = pielmc.solve(drum(), scheduler=address, progress=hang_up)
    assert not solution.converged and "was lost" in solution.warnings[-1]
    assert solution.report["relative_l2"] < 1e-2


def test_a_worker_with_another_version_is_named(run, rod, address, monkeypatch):
    monkeypatch.setattr(connection, "__version__", "0.0")
    assert "Install pielmc 0.0" in run(f"solve rod.py --scheduler {address}", 2).stderr


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_an_unusable_scheduler_is_a_clear_error(run, rod, monkeypatch, command):
    def message(address):
        return run([command, "rod.py", "--set", "k=1", "--scheduler", address], 2).stderr

    monkeypatch.setattr(connection, "FIRST_WORKER", 0.1)
    with local_cluster(0) as empty:
        assert "no worker" in message(empty.scheduler_address)
    monkeypatch.setattr(connection, "CONNECTING", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "no Dask scheduler answers" in message(f"127.0.0.1:{deaf.getsockname()[1]}")
    assert "no Dask scheduler answers" in message("tcp://127.0.0.1:port")
    assert "takes an address" in message("")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pielmc[cluster]" in message("tcp://127.0.0.1:port")
    assert list(rod.parent.iterdir()) == [rod]


def test_without_an_address_dask_is_not_imported(rod):
    command = [sys.executable, "-X", "importtime", "-m", "pielmc", "sweep", "rod.py", "--seeds=1"]
    done = subprocess.run(command, capture_output=True, text=True)
    packages = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "sympy" in packages
    assert packages.isdisjoint({"dask", "distributed", "cloudpickle"})


def test_a_restated_problem_is_solved_and_swept_on_the_cluster(address, run, tmp_path):
    ice = EXAMPLES / "melting_ice.py"
    front = 0.01546743253
    solution = pielmc.solve(ice, tol=1e-4, scheduler=address)
    assert solution.converged and solution.outputs["front"] == pytest.approx(front, rel=1e-4)

    flags = ["--set", "k=0.6,2.4", "--tol", "1e-4", "--scheduler", address, "--json"]
    runs = json.loads(run(["sweep", str(ice), "-o", str(tmp_path), *flags]).stdout)["runs"]
    assert [each["outputs"]["front"] for each in runs] == pytest.approx(
        [front, 2 * front], rel=1e-4
    )
