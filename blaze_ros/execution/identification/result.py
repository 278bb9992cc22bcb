"""The result of an identification, as text and as a parameter file."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blaze_ros.execution.identification.fitting import Estimate
from blaze_ros.formats.files import write_atomically
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.masses import Mass, describe_mass, interval_of

SIGNIFICANCE = 3.0  # standard errors, beyond which a difference is real
NOTABLE_MASS = 0.1  # kg from the declared one
UNNAMED = "load"


@dataclass(frozen=True, eq=False)
class Identification:
    """The identified payload, sensor offsets and actuators. Each has a `value` and a standard error `sigma`.

    Attributes:
        mass: The mass that the tool carries beyond the robot's own model, declared or not [kg].
        centre: The centre of that mass (3,) in the tool frame [m]. It means nothing without a load.
        offsets: How much each torque sensor reads too high (n,) [N·m].
        inertia, damping, friction: The actuators' parameters (n,) [kg·m², N·m·s/rad and N·m].
        declared: The mass of each object that was attached in the scene [kg].
    """

    joint_names: tuple[str, ...]
    mass: Estimate
    centre: Estimate
    offsets: Estimate
    inertia: Estimate
    damping: Estimate
    friction: Estimate
    declared: Mapping[str, Mass]

    @property
    def warning(self) -> str | None:
        """A warning if the identified mass is far from the declared one, or else None."""
        least, greatest = (sum(interval_of(mass)[end] for mass in self.declared.values()) for end in (0, 1))
        tolerance = max(NOTABLE_MASS, SIGNIFICANCE * float(self.mass.sigma))
        if least - tolerance <= self.mass.value <= greatest + tolerance:
            return None
        return (
            f"the load weighs {self.mass.value:.2f} kg, and {describe_mass((least, greatest))} is declared; "
            "until that is put right, torques are certified for the wrong load"
        )

    def __str__(self) -> str:
        lines = [f"load      {_with_error(*self.mass, digits=3)} kg"]
        if self._has_load:
            centre = ", ".join(_with_error(*pair, digits=3) for pair in zip(*self.centre, strict=True))
            lines.append(f"centre    {centre} m, in the tool's frame")
        columns = {
            "offset [N·m]": self.offsets,
            "inertia [kg·m²]": self.inertia,
            "damping [N·m·s/rad]": self.damping,
            "friction [N·m]": self.friction,
        }
        width = max(map(len, self.joint_names))
        lines += ["", " " * width + "".join(f"{title:>21}" for title in columns)]
        for j, name in enumerate(self.joint_names):
            cells = (_with_error(value[j], sigma[j], digits=2) for value, sigma in columns.values())
            lines.append(f"{name:{width}}" + "".join(f"{cell:>21}" for cell in cells))
        return "\n".join(lines)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ROS parameter file for both nodes, with the standard errors in comments."""
        lines = ["# Identified figures. Each ± is one standard error.", "/**:", "  ros__parameters:", "    actuators:"]
        for name in ("inertia", "damping", "friction"):
            value, sigma = getattr(self, name)
            lines.append(f"      {name}: {_listed(value.clip(min=0.0))}  # ± {_listed(sigma)}")
        lines.append(f"    torque_offsets: {_listed(self.offsets.value)}  # ± {_listed(self.offsets.sigma)}")
        if self._has_load:
            lines += [
                f"    # For an object that is attached with no weight. Its centre is at {_listed(self.centre.value)} m",
                f"    # in the tool's frame, ± {_listed(self.centre.sigma)}.",
                "    # The interval reaches three standard errors to each side.",
                "    object_masses:",
                f"      {json.dumps(self._name)}: {self._mass_interval}  # {_with_error(*self.mass, digits=3)}",
            ]
        write_atomically(Path(path).expanduser(), "\n".join(lines) + "\n")

    @property
    def _mass_interval(self) -> list[float]:
        """The mass three standard errors below and above the estimate [kg], rounded outwards to a gram."""
        mass, error = float(self.mass.value), SIGNIFICANCE * float(self.mass.sigma)
        return [math.floor(1000 * (mass - error)) / 1000, math.ceil(1000 * (mass + error)) / 1000]

    @property
    def _has_load(self) -> bool:
        return bool(self.mass.value > max(SIGNIFICANCE * float(self.mass.sigma), 0.01))

    @property
    def _name(self) -> str:
        """The load's name in the parameter file: that of the only held object, if a parameter can have it."""
        names = list(self.declared)
        return names[0] if len(names) == 1 and "." not in names[0] else UNNAMED


def _with_error(value: Floats, sigma: Floats, digits: int) -> str:
    return f"{value:.{digits}f} ± {sigma:.{digits}f}"


def _listed(values: Floats) -> str:
    return json.dumps((np.round(values, 3) + 0.0).tolist())
