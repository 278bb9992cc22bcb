"""The experiments. Each gives rows of a table, as maps from a column's name to its value."""

import math
import resource
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from blaze_ros.bench import hard_scenes, scenes
from blaze_ros.bench.open_loop import open_loop_error
from blaze_ros.bench.paper_settings import FOR_BOXES, FOR_SCALING, FOR_SPHERES
from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.bench.scoring import SolverResult, certificate_fault, score
from blaze_ros.bench.solvers import PeerSolver, Solver, answer_of_plan, blaze_solver, timed_plan
from blaze_ros.planning.paper import Paper
from blaze_ros.planning.result import SearchReport

Row = dict[str, Any]

HARD_BUDGET = 5.0  # s, as in the planner node
FREE_BUDGET = 20.0  # s
SPHERE_BUDGET = 60.0  # s, as in the paper
BOX_BUDGET = 120.0  # s, as in the paper
EARLY_STOPS = (1, 3, 10, 30)  # iterations of Aligator; the paper has the first two
DEFECT_WEIGHTS = tuple(10.0**power for power in range(2, 13))
CROWDS = (10, 100, 1000)  # obstacles
CROWD_SCENES = 7


class Studies:
    """The benchmark's experiments, one to a method. Each yields rows of results, and its docstring is their title.

    Args:
        peers: Other planners by name, which join the studies that suit them.
        max_cases: The number of problems after which each study ends.
        budget: The time [s] for each solve, in place of the study's own.
    """

    def __init__(
        self, peers: Mapping[str, PeerSolver], max_cases: int | None = None, budget: float | None = None
    ) -> None:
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
        solvers = self._solvers(_paper_by_joint_count, "crocoddyl", "aligator", "casadi")
        return self._contest("scaling", scenes.scaling(), solvers, FREE_BUDGET)

    def spheres(self) -> Iterator[Row]:
        """Twenty scenes of spheres, from a guess that is in collision"""
        solvers = self._solvers(blaze_solver(FOR_SPHERES), "aligator", "casadi", "roboplan")
        return self._contest("spheres", scenes.spheres(), solvers, SPHERE_BUDGET)

    def boxes(self) -> Iterator[Row]:
        """Six tasks at shelves and a bin"""
        solvers = self._solvers(blaze_solver(FOR_BOXES), "aligator", "casadi", "roboplan")
        return self._contest("boxes", scenes.boxes(), solvers, BOX_BUDGET)

    def early(self) -> Iterator[Row]:
        """The sphere scenes, with Aligator stopped after a few iterations"""
        solvers = self._solvers(blaze_solver(FOR_SPHERES))
        if aligator := self._peers.get("aligator"):
            solvers |= {f"aligator, stopped after {count}": aligator.stopped_after(count) for count in EARLY_STOPS}
        return self._contest("early", scenes.spheres(), solvers, SPHERE_BUDGET)

    def phase1(self) -> Iterator[Row]:
        """The paper's formulation among spheres and among boxes, with Phase 1 and without"""
        families = {
            "spheres": (scenes.spheres(), FOR_SPHERES, SPHERE_BUDGET),
            "boxes": (scenes.boxes(), FOR_BOXES, BOX_BUDGET),
        }
        for family, (cases, paper, budget) in families.items():
            for case in tqdm(cases[: self._max_cases], "phase1", disable=None, leave=False):
                for name, phase_1 in (("with Phase 1", True), ("without", False)):
                    row, report = self._paper_row(case, f"{family}, {name}", replace(paper, phase_1=phase_1), budget)
                    steps = {f"phase_{phase}_steps": _steps(report, phase) for phase in (1, 2)}
                    yield row | {"family": family} | steps

    def defect(self) -> Iterator[Row]:
        """The error of the paper's solution against k_d, in open loop and with feedback, on one Gen3 in free space"""
        case = next(case for case in scenes.scaling() if case.name == "7")
        for k_d in tqdm(DEFECT_WEIGHTS[: self._max_cases], "defect", disable=None, leave=False):
            row, report = self._paper_row(case, f"{k_d:g}", replace(FOR_SPHERES, k_d=k_d), FREE_BUDGET)
            error = open_loop_error(case, report.solution.sample) if report.solution else math.nan
            yield row | {"open_loop_error": error}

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

    def _solvers(self, paper: Solver, *peers: str) -> dict[str, Solver]:
        present = {name: self._peers[name] for name in peers if name in self._peers}
        return {"fast": blaze_solver(None), "paper": paper, **present}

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
        return _scored_row(case, name, solver(case, self._budget or budget))

    def _paper_row(self, case: BenchmarkCase, name: str, paper: Paper, budget: float) -> tuple[Row, SearchReport]:
        seconds, result = timed_plan(case, self._budget or budget, paper)
        return _scored_row(case, name, answer_of_plan(case, seconds, result)), result.report


def _scored_row(case: BenchmarkCase, name: str, answer: SolverResult) -> Row:
    return {
        "case": case.name,
        "solver": name,
        "seconds": answer.seconds,
        **vars(score(case, answer)),
        "note": answer.note,
    }


def _steps(report: SearchReport, phase: int) -> int:
    """The number of steps in a phase of the paper's formulation. The report also lists the curve it began with."""
    return max(sum(step.phase == phase for step in report.flow) - 1, 0)


def _paper_by_joint_count(case: BenchmarkCase, budget: float) -> SolverResult:
    return blaze_solver(FOR_SCALING[len(case.problem.start.position)])(case, budget)


STUDIES: dict[str, Callable[[Studies], Iterator[Row]]] = {
    name: getattr(Studies, name)
    for name in ("hard", "scaling", "spheres", "boxes", "early", "action", "defect", "phase1", "obstacles")
}
