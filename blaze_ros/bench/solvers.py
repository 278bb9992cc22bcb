"""The solvers that the benchmark compares, each as a function from a problem and a time budget to a result."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import blaze_ros
from blaze_ros.bench.peer_export import export_case
from blaze_ros.bench.peers.task import median_seconds
from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.bench.scoring import SolverResult, score, states_along, step_times, through_knots
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.paper import Paper
from blaze_ros.planning.planner import plan
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.time_scaling.uniform import with_effort

PEERS = ("aligator", "crocoddyl", "casadi", "roboplan")
SETUP_TIMEOUT = 120.0  # s that a peer gets beyond its budget, to build its problem
QUICK = 0.1  # of its budget; a solve that fails sooner is tried again
FINER = 4  # times the knots, for that second try

Solver = Callable[[BenchmarkCase, float], SolverResult]  # with a budget [s]


def timed_plan(case: BenchmarkCase, budget: float, formulation: Paper | None) -> tuple[float, PlanResult]:
    """The median CPU time [s] to plan and certify a benchmark problem within `budget` [s], and the last result."""
    problem = replace(case.problem, settings=replace(case.problem.settings, time_budget=budget))
    guess = None if problem.duration is None else case.guess
    results: list[PlanResult] = []
    seconds = median_seconds(lambda: results.append(plan(problem, guess=guess, formulation=formulation)))
    return seconds, results[-1]


def blaze_solver(formulation: Paper | None) -> Solver:
    """This package's planner as a benchmark solver: in the BLAZE paper's formulation, or with None in the fast one."""

    def solve(case: BenchmarkCase, budget: float) -> SolverResult:
        return answer_of_plan(case, *timed_plan(case, budget, formulation))

    return solve


def answer_of_plan(case: BenchmarkCase, seconds: float, result: PlanResult) -> SolverResult:
    """A result of this package's planner, which took `seconds`, in the form that the benchmark scores."""
    note = result.message
    if result.success:
        note = "" if result.report.attempts == 1 else f"seeded again by {result.report.seed}"
    states = None
    if result.report.solution:
        states = np.array(result.report.solution.sample(step_times(case)))
    elif result.trajectory is not None and case.problem.duration is not None:
        states = states_along(case, result.trajectory)
    return SolverResult(seconds, states=states, trajectory=result.trajectory, note=note)


class PeerSolver:
    """Another planner as a benchmark solver, run in a subprocess by any Python that has it. Only solving is timed.

    Args:
        name: One of PEERS.
        python: The interpreter that has the planner.
        iterations: The number of iterations after which Aligator stops, or None to let it converge.
    """

    def __init__(self, name: str, python: str = sys.executable, iterations: int | None = None) -> None:
        self.name = name
        self._python = python
        self._iterations = iterations

    def stopped_after(self, iterations: int) -> "PeerSolver":
        """A copy of the solver that returns whatever it has after a number of iterations."""
        return PeerSolver(self.name, self._python, iterations)

    def version(self) -> str:
        """The version of the other planner's library. Raises BlazeError if it cannot run."""
        return str(self._run({}, SETUP_TIMEOUT)["version"])

    def __call__(self, case: BenchmarkCase, budget: float) -> SolverResult:
        """A quick answer that fails the paper's test is solved again on more knots. Only one solve's time counts."""
        answer = self._solve(case, budget, 1)
        may_refine = self.name != "roboplan" and self._iterations is None
        if may_refine and answer.seconds < QUICK * budget and score(case, answer).paper_fault:
            finer = self._solve(case, budget, FINER)
            return answer if score(case, finer).paper_fault else finer
        return answer

    def _solve(self, case: BenchmarkCase, budget: float, fineness: int) -> SolverResult:
        options = {"budget": budget, "fineness": fineness, "iterations": self._iterations}
        try:
            given = self._run(export_case(case) | options, budget + SETUP_TIMEOUT)
        except subprocess.TimeoutExpired:
            given = {"seconds": budget, "note": "out of time"}
        except BlazeError as error:
            given = {"seconds": np.nan, "note": str(error)}
        return _answer_of(case, given)

    def _run(self, task: dict[str, Any], timeout: float) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as name:
            # The link lends this package to the other Python, and none of what is installed beside it.
            folder = Path(name)
            (folder / "blaze_ros").symlink_to(Path(blaze_ros.__file__).parent)
            (folder / "task.json").write_text(json.dumps(task))
            foreign = ("PYTHONPATH", "LD_LIBRARY_PATH") if self._python != sys.executable else ()
            environment = {key: value for key, value in os.environ.items() if key not in foreign}
            environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
            command = [self._python, "-m", f"blaze_ros.bench.peers.with_{self.name}"]
            try:
                done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=timeout)
            except OSError as error:
                raise BlazeError(f"{self.name}: cannot run {self._python}: {error.strerror}") from None
            with contextlib.suppress(FileNotFoundError):
                return dict(json.loads((folder / "answer.json").read_text()))
        lines = done.stderr.decode(errors="replace").splitlines()
        last_line = lines[-1] if lines else ""
        raise BlazeError(f"{self.name} failed under {self._python}: {last_line or f'exit {done.returncode}'}")


def _answer_of(case: BenchmarkCase, given: dict[str, Any]) -> SolverResult:
    """A peer's answer, which has either accelerations at its knots, or torques that are held between them."""
    note = given.get("note", "")
    if "q" not in given or not np.isfinite(given["q"]).all():
        return SolverResult(given["seconds"], note=note or "diverged")
    times = np.array(given["times"])
    q = np.array(given["q"])
    v = np.array(given["v"])
    if "a" in given:
        trajectory = with_effort(case.world(), times, q.T, v.T, np.array(given["a"]).T)
        states = None if case.problem.duration is None else states_along(case, trajectory)
    else:
        trajectory = through_knots(case, times, q)
        steps = step_times(case)
        u = np.array(given["u"])
        held = u[np.minimum(np.searchsorted(times, steps, side="right") - 1, len(u) - 1)]
        states = np.array([_interpolated(steps, times, q), _interpolated(steps, times, v), held])
    return SolverResult(given["seconds"], states=states, trajectory=trajectory, note=note)


def _interpolated(steps: Floats, times: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(steps, times, joint) for joint in values.T])
