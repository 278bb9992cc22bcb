"""The experiments. Each gives rows of a table, as maps from a column's name to its value."""

import math
import resource
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from blaze_ros.bench import hard_scenes, scenes
from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.bench.scoring import certificate_fault, score
from blaze_ros.bench.solvers import Solver, blaze_solver, timed_plan
from blaze_ros.planning.paper import Paper

Row = dict[str, Any]

HARD_BUDGET = 5.0  # s, as in the planner node
FREE_BUDGET = 20.0  # s
SPHERE_BUDGET = 60.0  # s, as in the paper
BOX_BUDGET = 120.0  # s, as in the paper
# The paper's own parameters for these scenes.
FOR_SPHERES = Paper(k_d=1e4, degree=7, sharpness=100, k_obstacle=1e7, k_state=1e6, k_input=1e6, s_max=10)
FOR_BOXES = Paper(k_d=1e4, degree=12, sharpness=200, k_obstacle=1e5, k_state=1e4, k_input=1e4, s_max=0.5)
DEFECT_WEIGHTS = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7)
CROWDS = (10, 100, 1000)  # obstacles
CROWD_SCENES = 7


class Studies:
    """The benchmark's experiments, one to a method. Each yields rows of results, and its docstring is their title.

    Args:
        peers: Other planners by name, which join the studies that suit them.
        max_cases: The number of problems after which each study ends.
        budget: The time [s] for each solve, in place of the study's own.
    """

    def __init__(self, peers: Mapping[str, Solver], max_cases: int | None = None, budget: float | None = None) -> None:
        self._peers = peers
        self._max_cases = max_cases
        self._budget = budget

    def hard(self) -> Iterator[Row]:
        """Tight places, in free time and at the planner node's default margins"""
        for case in tqdm(hard_scenes.hard()[: self._max_cases], "hard", disable=None, leave=False):
            bare = hard_scenes.without_margins(case)
            turns = [("node's margins", blaze_solver(None), case), ("no margins", blaze_solver(None), bare)]
            if "roboplan" in self._peers:
                turns.append(("roboplan", self._peers["roboplan"], bare))
            for name, solver, asked in turns:
                answer = solver(asked, self._budget or HARD_BUDGET)
                yield {
                    "case": case.name,
                    "family": case.name.partition("/")[0],
                    "solver": name,
                    "seconds": answer.seconds,
                    "duration": math.nan if answer.trajectory is None else answer.trajectory.duration,
                    "certificate_fault": certificate_fault(asked, answer),
                    "note": answer.note,
                }

    def scaling(self) -> Iterator[Row]:
        """Solve time against the number of joints, without obstacles"""
        solvers = self._solvers(Paper(), "crocoddyl", "aligator", "casadi")
        return self._contest("scaling", scenes.scaling(), solvers, FREE_BUDGET)

    def spheres(self) -> Iterator[Row]:
        """Twenty scenes of spheres, from a guess that is in collision"""
        solvers = self._solvers(FOR_SPHERES, "aligator", "casadi", "roboplan")
        return self._contest("spheres", scenes.spheres(), solvers, SPHERE_BUDGET)

    def boxes(self) -> Iterator[Row]:
        """Six tasks at shelves and a bin"""
        solvers = self._solvers(FOR_BOXES, "aligator", "casadi", "roboplan")
        return self._contest("boxes", scenes.boxes(), solvers, BOX_BUDGET)

    def phase1(self) -> Iterator[Row]:
        """The paper's formulation on the sphere scenes, with Phase 1 and without"""
        solvers = {
            "with Phase 1": blaze_solver(FOR_SPHERES),
            "without": blaze_solver(replace(FOR_SPHERES, phase_1=False)),
        }
        return self._contest("phase1", scenes.spheres(), solvers, SPHERE_BUDGET)

    def defect(self) -> Iterator[Row]:
        """The error of following the paper's solution against k_d, on the Gen3 without obstacles"""
        solvers = {f"{k_d:g}": blaze_solver(replace(FOR_SPHERES, k_d=k_d)) for k_d in DEFECT_WEIGHTS[: self._max_cases]}
        one_gen3 = [case for case in scenes.scaling() if case.name == "7"]
        return self._contest("defect", one_gen3, solvers, FREE_BUDGET)

    def action(self) -> Iterator[Row]:
        """The action against s, on the first sphere scene"""
        earlier = replace(FOR_SPHERES, metric="G", s_max=1e4)
        for name, formulation in {"fast": None, "paper": FOR_SPHERES, "paper, M = G": earlier}.items():
            _, result = timed_plan(scenes.spheres()[0], self._budget or SPHERE_BUDGET, formulation)
            report = result.report
            yield from ({"solver": name, **step._asdict()} for step in report.flow if step.attempt == report.attempts)

    def obstacles(self) -> Iterator[Row]:
        """Solve time against the number of obstacles, and this process's peak memory so far"""
        for seed in tqdm(range(CROWD_SCENES)[: self._max_cases], "obstacles", disable=None, leave=False):
            for count in CROWDS:
                row = self._row(scenes.crowd(count, seed), str(count), blaze_solver(None), FREE_BUDGET)
                yield row | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}

    def _solvers(self, paper: Paper, *peers: str) -> dict[str, Solver]:
        present = {name: self._peers[name] for name in peers if name in self._peers}
        return {"fast": blaze_solver(None), "paper": blaze_solver(paper), **present}

    def _contest(
        self, study: str, cases: Sequence[BenchmarkCase], solvers: Mapping[str, Solver], budget: float
    ) -> Iterator[Row]:
        """The solvers take turns on each case, so that all meet the same load on the machine."""
        turns = [(case, name) for case in cases[: self._max_cases] for name in solvers]
        progress = tqdm(turns, study, disable=None, leave=False)
        for case, name in progress:
            progress.set_postfix_str(f"{name} on {case.name}")
            yield self._row(case, name, solvers[name], budget)

    def _row(self, case: BenchmarkCase, name: str, solver: Solver, budget: float) -> Row:
        answer = solver(case, self._budget or budget)
        return {
            "case": case.name,
            "solver": name,
            "seconds": answer.seconds,
            **vars(score(case, answer)),
            "note": answer.note,
        }


STUDIES: dict[str, Callable[[Studies], Iterator[Row]]] = {
    name: getattr(Studies, name)
    for name in ("hard", "scaling", "spheres", "boxes", "action", "defect", "phase1", "obstacles")
}
