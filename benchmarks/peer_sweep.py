"""Search the peers' settings against the exact solution. Not timed, and it resumes if stopped.

At each size the search climbs from the best settings of the size before, one change at a time.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.measure import Row, announced, parser_for, store, stored
from benchmarks.paper_runs import PUBLISHED, SMALL
from benchmarks.peer_figures import ROUNDING, USEFUL
from benchmarks.peer_solvers import SOLVERS
from benchmarks.statements import Field, Statement

TRIALS = {250: 16, 500: 20, 1000: 12, 2000: 4, 3000: 1}  # by the number of neurons
PER_SUBDOMAIN = {1: 20, 2: 160, 3: 400}  # neurons, by the number of coordinates
HOPELESS = 0.3  # such an error says nothing about which settings are the better
CHOICES = {
    "weight": [1e2, 1e4],
    "method": ["qr", "auto"],
    "activation": ["RFTanH", "RFCos"],
    "partition": ["PsiA", "PsiB"],
    "damp": [1e-14, 0.0],
    "density": [1.6, 3.0],
}


def first_guess(peer: str, statement: Statement, neurons: int) -> Row:
    """From the answer's own frequencies, which a user would not know."""
    k, usual = statement.frequencies + 2, {key: each[0] for key, each in CHOICES.items()}
    if peer == "FastLSQ":
        own = {key: usual[key] for key in ("weight", "method", "density")}
        return own | {"scale": _rounded(0.7 * k)}
    own = {key: usual[key] for key in ("activation", "partition", "damp", "density")}
    if len(k) == 3:  # where `add_c_condition`, which PsiA needs, fails on most divisions
        own["partition"] = "PsiB"
    if peer == "pyRFM":
        waves = k * np.ptp(statement.box, axis=1)
        return own | {"subdomains": _divided(waves, neurons / PER_SUBDOMAIN[len(k)])}
    return own | {"subdomains": [1] * len(k), "activation": "RFCos", "scale": _rounded(1.4 * k)}


def neighbours(settings: Row) -> Iterator[Row]:
    key = "scale" if "scale" in settings else "subdomains"
    now = np.array(settings[key])
    for axes in [np.ones(len(now)), *np.eye(len(now))]:
        for step in (1, -1):
            if key == "scale":
                yield settings | {key: _rounded(now * 1.3 ** (step * axes))}
            else:
                moved = now + step * axes * np.ceil(now / 4)
                yield settings | {key: moved.clip(1).astype(int).tolist()}
    for name, choices in CHOICES.items():
        yield from (settings | {name: choice} for choice in choices if name in settings)


def next_trial(peer: str, statement: Statement, neurons: int, trials: list[Row]) -> Row | None:
    """A move that helped is made again. Otherwise the moves take turns, across the sizes too."""
    same = [trial for trial in trials if trial["settings"]["neurons"] == neurons]
    turn = trials[-1]["move"] if trials else 0
    if not same:
        best = min(trials, key=error_of, default={"error": None})
        if error_of(best) < ROUNDING:
            return None
        start = first_guess(peer, statement, neurons)
        if error_of(best) < HOPELESS:
            start = dict(best["settings"])
            if peer == "pyRFM":  # its subdomains are its bandwidth, so they grow with the neurons
                count = np.prod(start["subdomains"]) * neurons / start["neurons"]
                start["subdomains"] = _divided(np.array(start["subdomains"]), count)
        return {"settings": start | {"neurons": neurons}, "move": turn}
    best, tried = min(same, key=error_of), [trial["settings"] for trial in same]
    if len(same) >= 4 and error_of(best) > 2 * HOPELESS:
        return None
    moves = list(neighbours(best["settings"]))
    for move in np.roll(range(len(moves)), -turn - (best is not same[-1])).tolist():
        if moves[move] not in tried:
            return {"settings": moves[move], "move": move}
    return None


def outcome(solve: Callable[..., Field], statement: Statement, settings: Row) -> Row:
    began = time.process_time()
    try:
        found = solve(statement, **settings)
    except RuntimeError as fault:  # torch's, when a peer cannot take these settings
        return {"error": np.inf, "cpu_seconds": 0, "fault": str(fault)[:80]}
    seconds = round(time.process_time() - began, 3)
    return {"error": float(f"{statement.error(found):.3g}"), "cpu_seconds": seconds}


def error_of(trial: Row) -> float:
    return np.inf if trial["error"] is None else trial["error"]


def chosen(trials: list[Row], count: int = 4) -> list[Row]:
    """The most accurate settings, then the most accurate at under half the cost, and so on."""
    found: list[Row] = []
    for trial in sorted(
        trials, key=lambda each: (max(error_of(each), ROUNDING), each["cpu_seconds"])
    ):
        cheaper = not found or trial["cpu_seconds"] < found[-1]["cpu_seconds"] / 2
        if cheaper and (not found or error_of(trial) <= USEFUL):
            found.append(trial)
    return [trial["settings"] for trial in found[:count]]


def problem_names(quick: bool) -> list[str]:
    some = [SMALL, "helmholtz_monster", "klein_gordon_inverse", "advection_diffusion_pacman"]
    return some if quick else list(PUBLISHED)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--effort", type=int, default=1, help="multiplies the number of trials")
    options = parser.parse_args()
    sweep = stored("peer_sweep", options.quick).get("trials", {})
    statements = [Statement(name) for name in problem_names(options.quick)]
    for size, count in ({250: 2} if options.quick else TRIALS).items():
        for statement in statements:
            neurons = size // 2 if statement.name == SMALL else size
            for peer, solve in SOLVERS.items():
                trials = sweep.setdefault(statement.name, {}).setdefault(peer, [])
                done = sum(trial["settings"]["neurons"] == neurons for trial in trials)
                for _ in range(options.effort * count - done):
                    if not (trial := next_trial(peer, statement, neurons, trials)):
                        break
                    trials.append(trial | outcome(solve, statement, trial["settings"]))
                best = min(trials, key=error_of)
                announced({"problem": statement.name, "peer": peer, **best})
                store("peer_sweep", options.quick, {"trials": sweep}, indent=None)
    store("peer_sweep", options.quick, {"trials": sweep, "finished": True}, indent=None)


def _divided(shares: np.ndarray, count: float) -> list[int]:
    """About `count` subdomains, along the axes in proportion to `shares`."""
    cuts = np.ones(len(shares), int)
    while (cuts + (step := np.arange(len(cuts)) == np.argmax(shares / cuts))).prod() <= 1.2 * count:
        cuts += step
    return cuts.tolist()


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.2g}") for value in values]


if __name__ == "__main__":
    main()
