"""The file that `blaze doctor --report` writes for a lab to send. It names no person, machine or address."""

import json
import math
import os
import platform
import re
import resource
from collections.abc import Sequence
from datetime import datetime, timezone
from importlib import metadata
from xml.etree import ElementTree as ET

from blaze_ros.arms.kortex.doctor import DoctorFinding
from blaze_ros.arms.kortex.survey import Facts
from blaze_ros.formats.files import package_file
from blaze_ros.model.plant import Plant

FORMAT_VERSION = 1
PACKAGES = ("numpy", "scipy", "numba", "pin", "coal")
REMOVED = "<address>"
# An IPv4, a MAC or an IPv6 address, in case the arm has put one in a text of its own.
ADDRESSES = re.compile(
    r"\b\d{1,3}(\.\d{1,3}){3}\b|\b[\da-f]{2}(-[\da-f]{2}){5}\b|[\da-f]*(:[\da-f]*){2,}", re.IGNORECASE
)


def report_text(findings: Sequence[DoctorFinding], facts: Facts, model: Facts, host: str) -> str:
    """The report as JSON: the `findings`, the `facts` that the checks have gathered, and the `model` that they used.

    Nothing personal is gathered. The arm's address `host`, which error messages have, is taken out.
    """
    found = {"checks": [finding._asdict() for finding in findings], **facts}
    report = {
        "format": FORMAT_VERSION,
        "time": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "passed": all(finding.passed for finding in findings),
        "versions": _versions(),
        "computer": _computer(),
        **{name: _cleaned(section, host) for name, section in {"model": model, **found}.items()},
    }
    return json.dumps(report, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def describe_model(plant: Plant) -> Facts:
    """The joints, the gravity and the limits of a robot's model, in SI units. An absent limit is infinite."""
    kinds = ("lower", "upper", "velocity", "acceleration", "torque", "command_torque")
    return {
        "joints": len(plant.urdf.joint_names),
        "has_gripper": plant.gripper is not None,
        "gravity": list(map(float, plant.gravity)),
        "limits": {kind: getattr(plant.limits, kind).tolist() for kind in kinds},
    }


def _versions() -> Facts:
    versions = {"blaze_ros": ET.parse(package_file("package.xml")).findtext("version")}  # a clone has no metadata
    versions |= {package: _installed_version(package) for package in PACKAGES}
    return versions | {"python": platform.python_version(), "ros": os.environ.get("ROS_DISTRO")}


def _installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _computer() -> Facts:
    """A kernel's release may end in its builder's name, so only its numbers are kept."""
    return {
        "kernel": re.split(r"[^\d.]", platform.release())[0],
        "is_preempt_rt": "PREEMPT_RT" in platform.version(),
        "processor": platform.machine(),
        "cores": os.cpu_count(),
        "load": os.getloadavg()[0],
        "max_realtime_priority": resource.getrlimit(resource.RLIMIT_RTPRIO)[0],
    }


def _cleaned(value: object, host: str) -> object:
    """A copy without addresses, and with None for the numbers that JSON lacks."""
    if isinstance(value, dict):
        return {name: _cleaned(entry, host) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_cleaned(entry, host) for entry in value]
    if isinstance(value, str):
        return ADDRESSES.sub(REMOVED, value.replace(f"the arm at {host}", f"the arm at {REMOVED}"))
    return None if isinstance(value, float) and not math.isfinite(value) else value
