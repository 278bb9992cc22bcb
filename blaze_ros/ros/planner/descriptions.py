"""robot_description and robot_description_semantic, as topics and as parameters."""

import time

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter
from std_msgs.msg import String

from blaze_ros.formats.models import describe_key
from blaze_ros.model.robot.described import Described
from blaze_ros.model.robot.description import urdf_text
from blaze_ros.ros.parameter_keys.planner import PlannerKeys
from blaze_ros.ros.planner.parameters import SRDF, URDF, Configuration
from blaze_ros.ros.polling import polled, take_all, wait_while
from blaze_ros.ros.runtime import LATCHED, Runtime

DISCOVERY_TIME = 1.0  # s at the start for another node's description to arrive


class Descriptions:
    """Hears of others' descriptions, and tells clients which are in use. Only the executor's thread may use it."""

    def __init__(self, runtime: Runtime, configuration: Configuration) -> None:
        node = runtime.node
        self._node = node
        self._configuration = configuration
        self._texts = {URDF: "", SRDF: ""}
        self._own: set[str] = set()
        self._newest: str = configuration.given_urdf
        # As in MoveIt, the parameter beats the topic.
        self._input = None if configuration.given_urdf else polled(node, String, URDF, LATCHED)
        published = (URDF, SRDF) if configuration.publishes_urdf else (SRDF,)
        self._publishers = {name: node.create_publisher(String, name, LATCHED) for name in published}
        for name in self._texts:
            node.declare_parameter(name, "", ParameterDescriptor(description=describe_key(PlannerKeys, [name])), True)
        node.add_on_set_parameters_callback(self._on_parameters)

    def first(self) -> str:
        """The URDF to begin with, or empty. Beside another publisher, it waits a moment for one."""
        if not self._configuration.publishes_urdf:
            wait_while(lambda: 0.0 if self.take_new() or self._newest else DISCOVERY_TIME, time.monotonic())
        return self._newest

    def take_new(self) -> str | None:
        """Another node's URDF, if one has come that differs from the last."""
        texts = [message.data for message, _ in take_all(self._input)] if self._input else []
        others = [text for text in texts if text not in self._own]
        if not others or others[-1] == self._newest:
            return None
        self._newest = str(others[-1])
        return self._newest

    def announce(self, described: Described | None) -> None:
        """Publish the descriptions of a robot that has been read, or else of the named one."""
        named = self._configuration.named
        self._texts = {
            URDF: described.kinematics.whole.text if described else urdf_text(named),
            SRDF: (described.kinematics if described else named).srdf.text,
        }
        self._node.set_parameters([Parameter(name, value=text) for name, text in self._texts.items()])
        for name, publisher in self._publishers.items():
            self._own.add(self._texts[name])
            publisher.publish(String(data=self._texts[name]))

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        is_refused = any(change.value != self._texts.get(change.name, change.value) for change in changes)
        reason = f"it is read-only; publish a URDF on the topic {URDF}" if is_refused else ""
        return SetParametersResult(successful=not is_refused, reason=reason)
