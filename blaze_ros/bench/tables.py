"""A study's rows as Markdown, and as CSV."""

import csv
import io
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from blaze_ros.bench.studies import Row


def grouped(rows: Sequence[Row], *columns: str) -> dict[Any, list[Row]]:
    """The rows of a table, grouped by their value in one column, or by the tuple of their values in several."""
    key_of = operator.itemgetter(*columns)
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key_of(row), []).append(row)
    return groups


def as_csv(rows: Sequence[Row]) -> str:
    """A benchmark's result rows as CSV text, under a line of column names."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_markdown(study: str, rows: Sequence[Row]) -> str:
    """The Markdown tables that summarise the result rows of the benchmark study of that name."""
    special: dict[str, list[Callable[[Sequence[Row]], list[dict[str, str]]]]] = {
        "hard": [_by_family],
        "scaling": [_by_case],
        "boxes": [_summary, _by_case],
        "early": [_all_answers],
        "action": [_actions],
        "defect": [_errors],
        "phase1": [_phases],
    }
    tables = special.get(study, [_summary])
    return "\n\n".join(_markdown(table(rows)) for table in tables)


def _markdown(lines: list[dict[str, str]]) -> str:
    cells = [list(lines[0]), *(list(line.values()) for line in lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells)


def _median(values: Sequence[float], form: str) -> str:
    finite = [value for value in values if np.isfinite(value)]
    return format(np.median(finite), form) if finite else "–"


def _summary(rows: Sequence[Row], reference: str = "") -> list[dict[str, str]]:
    """Medians. Ratios are to the first solver on the same case; efforts count where the paper's test is passed.

    `reference` is what the headings call the first solver, if not by its name.
    """
    lines = []
    by_solver = grouped(rows, "solver")
    first, references = next(iter(by_solver.items()))
    first = reference or first
    for solver, own in by_solver.items():
        pairs = list(zip(own, references, strict=False))
        passed = [(row, other) for row, other in pairs if not row["paper_fault"] and not other["paper_fault"]]
        line = {
            "": solver,
            "paper's test": f"{sum(not row['paper_fault'] for row in own)} of {len(own)}",
            "certified": str(sum(not row["certificate_fault"] for row in own)),
            "ms": _median([1000 * row["seconds"] for row in own], ",.1f"),
            f"time / {first}": _median([row["seconds"] / other["seconds"] for row, other in pairs], ",.2f"),
            "effort": _median([row["effort"] for row in own if not row["paper_fault"]], ".1f"),
            f"effort / {first}": _median([row["effort"] / other["effort"] for row, other in passed], ".3f"),
            "error with feedback": _median([row["error"] for row in own], ".2g"),
        }
        if "megabytes" in own[-1]:
            line["peak MB"] = f"{own[-1]['megabytes']:.0f}"
        lines.append(line)
    return lines


def _all_answers(rows: Sequence[Row]) -> list[dict[str, str]]:
    """Medians as in `_summary`, but the effort of an answer counts even if it fails the paper's test."""
    by_solver = grouped(rows, "solver")
    first, references = next(iter(by_solver.items()))
    lines = _summary(rows)
    for line, own in zip(lines, by_solver.values(), strict=True):
        ratios = [row["effort"] / other["effort"] for row, other in zip(own, references, strict=True)]
        line["effort"] = _median([row["effort"] for row in own], ".1f")
        line[f"effort / {first}"] = _median(ratios, ".3f")
    return lines


def _errors(rows: Sequence[Row]) -> list[dict[str, str]]:
    return [
        {
            "k_d": row["solver"],
            "error in open loop": f"{row['open_loop_error']:.2g}",
            "error with feedback": f"{row['error']:.2g}",
            "paper's test": row["paper_fault"][:24] or "passed",
        }
        for row in rows
    ]


def _phases(rows: Sequence[Row]) -> list[dict[str, str]]:
    """Medians for each family of scenes. Ratios are to the solve with Phase 1 on the same case."""
    lines = []
    for family in grouped(rows, "family").values():
        for line, own in zip(_summary(family, "with Phase 1"), grouped(family, "solver").values(), strict=True):
            steps = {f"steps in Phase {n}": _median([row[f"phase_{n}_steps"] for row in own], ".0f") for n in (1, 2)}
            lines.append(line | steps)
    return lines


def _by_family(rows: Sequence[Row]) -> list[dict[str, str]]:
    """A line for each family and solver, and then for all families. Durations are medians of the answers given."""
    everything = [row | {"family": "all"} for row in rows]
    return [
        {
            "": f"{family}, {solver}",
            "answered": f"{sum(np.isfinite(row['duration']) for row in own)} of {len(own)}",
            "certified": str(sum(not row["certificate_fault"] for row in own)),
            "ms": _median([1000 * row["seconds"] for row in own], ",.1f"),
            "95th percentile": f"{1000 * np.nanpercentile([row['seconds'] for row in own], 95):,.0f}",
            "motion [s]": _median([row["duration"] for row in own], ".2f"),
        }
        for (family, solver), own in grouped([*rows, *everything], "family", "solver").items()
    ]


def _by_case(rows: Sequence[Row]) -> list[dict[str, str]]:
    """Each cell has the time, and the effort or why the paper's test failed. A star marks a certified answer."""

    def cell(row: Row) -> str:
        outcome = row["paper_fault"][:24] or f"{row['effort']:.1f}"
        return f"{1000 * row['seconds']:,.0f} ms, {outcome}{'' if row['certificate_fault'] else ' *'}"

    return [{"": case, **{row["solver"]: cell(row) for row in own}} for case, own in grouped(rows, "case").items()]


def _actions(rows: Sequence[Row]) -> list[dict[str, str]]:
    return [
        {
            "": f"{solver}, Phase {phase}",
            "steps": str(len(steps) - len({step["stage"] for step in steps})),
            "s": f"{steps[-1]['s'] - steps[0]['s']:.3g}",
            "first action": f"{steps[0]['action']:.4g}",
            "last action": f"{steps[-1]['action']:.4g}",
        }
        for (solver, phase), steps in grouped(rows, "solver", "phase").items()
    ]
