"""A plan in a few lines."""

from blaze_ros.certificate.measures import Measures
from blaze_ros.planning.result import PlanResult, Report


def summary(result: PlanResult) -> str:
    if result.trajectory is None or result.measures is None:
        return result.message
    rows = measure_rows(result.trajectory.duration, result.measures) | _search_rows(result.report)
    return f"Planned and certified in {1000 * result.planning_time:.1f} ms\n{table(rows)}"


def table(rows: dict[str, str]) -> str:
    return "\n".join(f"  {name:<18}{text}" for name, text in rows.items())


def measure_rows(duration: float, measures: Measures) -> dict[str, str]:
    nearest = measures.nearest
    return {
        "duration": f"{duration:.3f} s",
        "effort": f"{measures.effort:.1f} N²·m²·s",
        "clearance": f"{1000 * measures.clearance:.1f} mm, {nearest[0]} to {nearest[1]}"
        if nearest
        else "nothing to hit",
        **{kind: f"{fraction:.1%} of the limit, at {joint}" for kind, (fraction, joint) in measures.limit_use.items()},
    }


def _search_rows(report: Report) -> dict[str, str]:
    def spent(activity: str) -> str:
        return f"{1000 * report.seconds.get(activity, 0.0):.1f} ms"

    return {
        "seed": report.seed + (f" (attempt {report.attempts})" if report.attempts else ""),
        **{f"phase {phase}": f"{report.steps(phase)} steps, {spent(f'phase {phase}')}" for phase in (1, 2)},
        "other time": ", ".join(
            f"{activity} {spent(activity)}" for activity in ("scene", "goals", "seeds", "certificate")
        ),
    }
