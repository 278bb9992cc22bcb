"""The text that the commands print about a plan."""

from blaze_ros.certificate.certificate import Measures
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.result import PlanResult, SearchReport


def summary(problem: MotionProblem, result: PlanResult) -> str:
    """The text that describes a plan: its duration, clearance and search statistics, or why there is no plan."""
    if result.trajectory is None or result.measures is None:
        return result.message
    rows = (
        problem_rows(problem) | measure_rows(result.trajectory.duration, result.measures) | _search_rows(result.report)
    )
    return f"Planned and certified in {1000 * result.planning_time:.1f} ms\n{table(rows)}"


def table(rows: dict[str, str]) -> str:
    """The text of a two-column table, with an indented line for each name and its value."""
    return "\n".join(f"  {name:<18}{text}" for name, text in rows.items())


def problem_rows(problem: MotionProblem) -> dict[str, str]:
    """Table rows that name a problem's planning group, its tool link and the joints that stay where they are."""
    robot = problem.robot
    starts = zip(robot.joint_names, problem.start.position, robot.locked_joints, strict=True)
    held = {joint: position for joint, position, is_locked in starts if is_locked}
    held |= {linkage.joint: robot.position_of(linkage) for linkage in robot.linkages}
    rows = {
        "group": robot.planning_group.name if robot.planning_group else "",
        "tool link": " or ".join(problem.posed_links),
        "held": ", ".join(f"{joint} at {position:.4g}" for joint, position in held.items()),
    }
    return {name: text for name, text in rows.items() if text}


def measure_rows(duration: float, measures: Measures) -> dict[str, str]:
    """Table rows with a certified motion's `duration` [s], effort, least clearance and use of each limit."""
    clearance = "nothing to hit"
    if measures.nearest:
        first, second = measures.nearest
        clearance = f"{1000 * measures.clearance:.1f} mm, {first} to {second}"
    rows = {"duration": f"{duration:.3f} s", "effort": f"{measures.effort:.1f} N²·m²·s", "clearance": clearance}
    for kind, (fraction, joint) in measures.limit_use.items():
        rows[kind] = f"{fraction:.1%} of the limit, at {joint}"
    return rows


def _search_rows(report: SearchReport) -> dict[str, str]:
    def spent(activity: str) -> str:
        return f"{1000 * report.seconds.get(activity, 0.0):.1f} ms"

    attempt = f" (attempt {report.attempts})" if report.attempts else ""
    rows = {"seed": report.seed + attempt}
    for phase in (1, 2):
        name = f"phase {phase}"
        rows[name] = f"{report.steps(phase)} steps, {spent(name)}"
    others = ("scene", "goals", "seeds", "certificate")
    rows["other time"] = ", ".join(f"{activity} {spent(activity)}" for activity in others)
    return rows
