"""The interfaces by which the execution manager reaches the joint states and the controller, in-process or by ROS."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from blaze_ros.execution.monitor.actions import SendMotion
from blaze_ros.execution.monitor.events import MonitorEvent
from blaze_ros.execution.protocol import ExecutionContract, LeaseRenewal, ServoReport, ServoStep
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.runtime.cancellation import Cancellation


class JointStates(Protocol):
    """The measured state of the arm."""

    @property
    def has_heard(self) -> bool:
        """Whether a state has been received for every joint, however long ago."""

    @property
    def silence(self) -> str | None:
        """A message on why the arm's present joint state is unknown, or None if it is known."""

    @property
    def is_still(self) -> bool:
        """Whether the arm is measured to rest."""

    @property
    def linkages(self) -> dict[str, float]:
        """The last reported position [rad or m] of each gripper or other linkage, by its driven joint."""

    @property
    def unknown_finger_joints(self) -> list[str]:
        """The reported joints that the robot's model lacks, and whose names are those of a gripper's joints."""

    def positions(self) -> Floats:
        """The joint positions (n,) [rad or m]. Raises Refusal if they are not known."""


class ControllerGoal(NamedTuple):
    """A certified trajectory for a controller to follow.

    Attributes:
        send: The monitor's action, which names the goal in its events.
        path_tolerance: The error of any joint at which the controller is to stop [rad or m], or 0 for none.
        contract: The certificate's assumptions. Only our own controller reads them.
    """

    send: SendMotion
    trajectory: Trajectory
    path_tolerance: float
    contract: ExecutionContract


class FingerCommand(NamedTuple):
    """A command for a gripper.

    Attributes:
        position: Where the fingers are to go [rad or m].
        force: The force with which they hold [N], or None for the gripper's full force.
        contact: Where the scene has an object between them [rad or m], for a simulation that has to be told.
    """

    position: float
    force: float | None = None
    contact: float | None = None


class GripperTraits(NamedTuple):
    """What is known of a gripper that our own controller drives.

    Attributes:
        feels_objects: Whether the fingers stall on an object. Gazebo's pass through it.
        takes_force: Whether a command may set a force. Kortex takes none in waypoint mode.
        needs_contacts: Whether they stall only where they are told that an object is, as the built-in arm's do.
    """

    feels_objects: bool
    takes_force: bool
    needs_contacts: bool


class ControllerClient(Protocol):
    """A connection to the controller of the arm and its gripper. Only the executor's thread may use it."""

    @property
    def is_ready(self) -> bool:
        """Whether the controller has been found."""

    @property
    def is_own(self) -> bool:
        """Whether the controller is this package's own, which enforces motion timeouts and the tracking bound."""

    @property
    def gripper_traits(self) -> GripperTraits | None:
        """What is known of the gripper, or None if another package's controller drives it."""

    @property
    def has_every_stop(self) -> bool:
        """Whether the controller has received every stop that was sent. A late one would cancel a newer goal."""

    def send(self, goal: ControllerGoal, post: Callable[[MonitorEvent], None]) -> None:
        """Send a trajectory `goal`. `post` is called with an event when it is accepted, and when it has ended."""

    def cancel(self, send: SendMotion) -> None:
        """Cancel the trajectory goal that `send` began, now or as soon as the controller has accepted it."""

    def renew(self, renewal: LeaseRenewal) -> None:
        """Extend the lease, the time for which the controller may go on with the running trajectory."""

    def stop(self, cause: str) -> None:
        """Make the controller brake, and end all of its goals, also those of other clients."""

    def send_step(self, step: ServoStep) -> None:
        """Send the jogging servo's next short trajectory to the controller."""

    def servo_report(self) -> tuple[ServoReport, float]:
        """The controller's last state report for servoing, and its monotonic time [s]. BlazeError if none came."""

    async def connect_gripper(self, gripper: Gripper, cancel: Cancellation) -> None:
        """Wait until a gripper can take goals. Raises Refusal if nothing drives it."""

    async def move_gripper(self, gripper: Gripper, command: FingerCommand, cancel: Cancellation) -> bool:
        """Carry out a command for the fingers, and return whether they stalled on something while closing.

        A newer call takes over from an older one without a pause. Raises Refusal, once the fingers have been told to
        stop, if they jam or the goal is cancelled.
        """
