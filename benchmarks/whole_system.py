"""Seeded trials of the whole system, on a stepped clock. docs/development.md says what they do.

scripts/run python benchmarks/whole_system.py [FIRST_SEED] [COUNT] [PROCESSES]
"""

import contextlib
import importlib
import io
import logging
import multiprocessing
import sys
import traceback
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
importlib.import_module("conftest")  # it keeps discovery on loopback, and fault logs out of the user's folder
trial = importlib.import_module("support.trials.trial")

TRIALS_IN_A_PROCESS = 100


def report_of(seed):
    """A trial's report. One that raises, as when a request never ends, has that as its fault."""
    logging.getLogger("blaze_ros").addHandler(logging.NullHandler())
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return trial.run_trial(seed)
    except Exception:
        return trial.Report(seed, [], [traceback.format_exc()], 0)


def main(first=0, count=2000, processes=2):
    """Print each fault, and how many requests have succeeded. Exits with 1 after a fault."""
    reports = []
    with multiprocessing.get_context("spawn").Pool(processes, maxtasksperchild=TRIALS_IN_A_PROCESS) as pool:
        for report in pool.imap_unordered(report_of, range(first, first + count)):
            reports.append(report)
            for fault in report.faults:
                print(f"Seed {report.seed}: {fault}", flush=True)
    successes = defaultdict(list)
    for outcome in (outcome for report in reports for outcome in report.outcomes):
        successes[outcome.disturbance or outcome.request].append(outcome.failure is None)
        if not outcome.disturbance:
            successes["all undisturbed"].append(outcome.failure is None)
    for kind, results in sorted(successes.items()):
        print(f"{kind:16}{sum(results):6} of {len(results):5} succeed ({sum(results) / len(results):.0%})")
    faulty = sum(bool(report.faults) for report in reports)
    print(f"{faulty} of {len(reports)} trials have a fault; {sum(report.judged for report in reports)} states judged")
    sys.exit(bool(faulty))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
