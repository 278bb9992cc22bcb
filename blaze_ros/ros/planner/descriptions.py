"""robot_description and robot_description_semantic, as topics and as parameters."""

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.parameter import Parameter
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.formats.models import describe_key
from blaze_ros.model.robot.description import urdf_text
from blaze_ros.model.robot.received_description import ReceivedDescription
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.parameters import on_parameter_changes
from blaze_ros.ros.planner.parameters import SRDF, URDF, NodeParameters
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.qos import LATCHED

DISCOVERY_TIME = 1.0  # s at the start for another node's publisher to be found
DELIVERY_TIME = 8.0  # s for a publisher that has been found to deliver; the middleware may take seconds


class Descriptions:
    """The planner's robot descriptions: those that other nodes publish, and those that it publishes itself.

    Only the executor's thread may use it.
    """

    def __init__(self, executor: NodeExecutor, given: NodeParameters) -> None:
        node = executor.node
        self._node = node
        self._clock = executor.clock
        self._given = given
        self._texts = {URDF: "", SRDF: ""}
        self._own: set[str] = set()
        self._unechoed: set[str] = set()  # what this node has published, and not yet heard itself
        self._has_heard = bool(given.urdf)
        self._log = executor.log
        self._awaited_since: float | None = None
        self._newest: str = given.urdf
        # As in MoveIt, the parameter beats the topic.
        self._input = None if given.urdf else polled(node, String, URDF, LATCHED)
        published = (URDF, SRDF) if given.publishes_urdf else (SRDF,)
        self._publishers = {name: node.create_publisher(String, name, LATCHED) for name in published}
        for name in self._texts:
            node.declare_parameter(name, "", ParameterDescriptor(description=describe_key(PlannerKeys, [name])), True)
        on_parameter_changes(node, self._on_parameters)

    def first(self) -> str:
        """The URDF that another node publishes on robot_description, after a short wait at start-up, or else ""."""

        def timeout() -> float:
            self.take_new()
            return 0.0 if self._newest else DELIVERY_TIME if self.is_awaited() else DISCOVERY_TIME

        if not self._given.publishes_urdf:
            self._clock.sleep_out(timeout, self._clock.now())
        return self._newest

    def is_awaited(self) -> bool:
        """Whether another node publishes robot_description, but its message has not arrived yet."""
        if self._has_heard or self._node.count_publishers(URDF) <= (URDF in self._publishers):
            return False
        self._awaited_since = self._awaited_since or self._clock.now()
        if self._clock.now() - self._awaited_since < DELIVERY_TIME:
            return True
        self._log.warning(f"A publisher of {URDF} has sent nothing, so plans are for the parameter robot")
        self._has_heard = True
        return False

    def take_new(self) -> str | None:
        """The URDF text that another node has published since the last call, or None if there is no new one."""
        texts = [message.data for message, _ in take_all(self._input)] if self._input else []
        others = [text for text in texts if text not in self._own]
        for text in texts:
            self._has_heard |= text not in self._unechoed
            self._unechoed.discard(text)
        if not others or others[-1] == self._newest:
            return None
        self._newest = str(others[-1])
        return self._newest

    def announce(self, described: ReceivedDescription | None) -> None:
        """Publish the URDF and the SRDF of `described`, or for None those of the `robot` parameter's robot."""
        named = self._given.named
        self._texts = {
            URDF: described.kinematics.full_urdf.text if described else urdf_text(named),
            SRDF: (described.kinematics if described else named).srdf.text,
        }
        self._node.set_parameters([Parameter(name, value=text) for name, text in self._texts.items()])
        for name, publisher in self._publishers.items():
            self._own.add(self._texts[name])
            self._unechoed.add(self._texts[name])
            publisher.publish(String(data=self._texts[name]))

    def _on_parameters(self, changes: dict[str, object]) -> None:
        if any(value != self._texts.get(name, value) for name, value in changes.items()):
            raise BlazeError(f"it is read-only; publish a URDF on the topic {URDF}")
