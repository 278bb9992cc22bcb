import gc
import importlib.util
import itertools
import os
import signal
import tempfile
from types import SimpleNamespace

import pytest

# Discovery stays on loopback, and in a domain that a lab's own nodes are unlikely to use.
os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
    ROS_STATIC_PEERS="",
    ROS_DOMAIN_ID=str(60 + os.getpid() % 40),
    GZ_IP="127.0.0.1",
    GZ_PARTITION=f"blaze_tests_{os.getpid()}",
)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
# The faults that tests cause must not crowd out the logs of a user's own.
_state_folder = tempfile.TemporaryDirectory(prefix="blaze_tests_")
os.environ["XDG_STATE_HOME"] = _state_folder.name
# Every core has a test to run, and idle threads of the linear algebra would spin on it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

os.environ["KORTEX_PASSWORD"] = "a password for the emulator"

# A shell starts a background job with SIGINT ignored. The programs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

WITH_ROS = importlib.util.find_spec("rclpy") is not None
collect_ignore = [] if WITH_ROS else ["ros"]


SEARCH_STEP = 0.001  # s
PROVIDED_BY_ROS = "the ROS distribution provides this package"  # the one skip that is expected, beside a sourced ROS


@pytest.fixture
def counted_steps(monkeypatch):
    """A search's clock moves by SEARCH_STEP at each reading, so its budget is the same work on any machine."""
    readings = itertools.count()
    clock = SimpleNamespace(perf_counter=lambda: next(readings) * SEARCH_STEP)
    monkeypatch.setattr("blaze_ros.planning.budget.time", clock)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Real-time tests take turns on one worker: two loops at real-time priority would starve each other."""
    for item in items:
        if item.get_closest_marker("realtime"):
            item.add_marker(pytest.mark.xdist_group("realtime"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _with_skips_judged((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _with_skips_judged((yield))


def _with_skips_judged(report):
    """In CI, a test or a module that skips itself fails, unless this kind of machine is known to lack what it needs."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if not (os.environ.get("ROS_DISTRO") and PROVIDED_BY_ROS in reason):
            report.outcome = "failed"
            report.longrepr = f"In CI, a skip is a failure. {reason}"
    return report


def pytest_collection_finish():
    """Spare every later garbage collection the million objects that the imports have made."""
    gc.freeze()


def pytest_report_header():
    return [] if WITH_ROS else ["no ROS 2 in this environment: test/ros is left out"]
