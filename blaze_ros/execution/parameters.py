"""The parameters under which motions are executed and watched."""

from dataclasses import dataclass
from typing import ClassVar

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.execution.protocol import ExecutionContract, model_digests
from blaze_ros.formats import schema
from blaze_ros.formats.models import key
from blaze_ros.model.plant import payload_of
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound

DEFAULT_CONTROLLER = "joint_trajectory_controller"
MIN_GOAL_TOLERANCE = 0.01  # rad or m


@dataclass(frozen=True, eq=False)
class ExecutionKeys:
    """The planner's parameters that say how a running motion is watched."""

    path_tolerance: float = key(
        schema.NOT_NEGATIVE,
        default=0.02,
        about="The error of any joint at which the controller is told to stop [rad], or 0 for none. The certified "
        "tracking_error is watched whatever this is.",
    )
    max_unchecked_time: float = key(
        schema.number(0.1, 10),
        default=0.2,
        about="How long a change of the scene may stay unchecked before a motion brakes [s], from 0.1 to 10.",
    )
    max_wait: float = key(
        schema.POSITIVE,
        default=60.0,
        about="How long a motion may be held up by an object that may go anywhere, such as a person [s].",
    )
    replan: bool = key(
        schema.flag, default=False, about="Whether to act as if every move_action goal set replan; pymoveit2 cannot."
    )
    replan_in_motion: bool = key(
        schema.flag,
        default=True,
        about="Whether a new plan may take over while the arm moves. false stops first, for a controller that cannot "
        "change trajectories on the way.",
    )
    controller: str = key(
        schema.name,
        default=DEFAULT_CONTROLLER,
        about="The controller that executes motions. It serves <controller>/follow_joint_trajectory.",
    )
    duration_allowance: float = key(
        schema.number(1, 100),
        default=1.1,
        about="A motion times out after this many times its duration, and 1 s more. Our own controller, and an arm "
        "that is at its goal, get 8 s more. From 1 to 100.",
    )


@dataclass(frozen=True, eq=False)
class ExecutionParameters:
    """All that the monitor and the servo need to know of the planner's configuration.

    Attributes:
        robot: The robot that is planned for, with its fingers at rest.
        controlled: The robot that our own controller has, if it is given the same parameters.
        settings: The limits and margins that motions are certified under.
        start_tolerance: How near the arm must be to a motion's first point [rad, as a norm].
    """

    robot: Robot
    controlled: Robot
    settings: Settings
    keys: ExecutionKeys
    start_tolerance: ClassVar[float] = JOIN_POSITION

    @property
    def controller_action(self) -> str:
        """The name of the action that executes motions."""
        return f"{self.keys.controller}/follow_joint_trajectory"

    @property
    def goal_tolerance(self) -> float:
        """How near to a motion's last point each joint must be for the motion to succeed [rad or m]."""
        return max(self.settings.tracking_bound.floor, MIN_GOAL_TOLERANCE)

    @property
    def bound(self) -> TrackingBound | None:
        """The bound on joint tracking error for which motions are proved safe, or None if none is allowed for."""
        return self.settings.tracking_bound if self.settings.tracking_error else None

    def contract(
        self, scene: Scene, settings: Settings | None = None, *, lease: str = "", seconds: float = 0.0
    ) -> ExecutionContract:
        """The assumptions that the controller must enforce for a motion that was certified in `scene`.

        `settings` are the motion's own, if it has any. `lease` names the motion, which may run for `seconds` unless
        renewed. A servo trajectory needs neither, since it ends at rest.
        """
        return ExecutionContract(
            lease=lease,
            seconds=seconds,
            start_tolerance=self.start_tolerance,
            bound=self.bound and (settings or self.settings).tracking_bound,
            payload=payload_of(self.robot.urdf, scene.attached).tolist(),
            model=model_digests(self.controlled, self.settings),
        )
