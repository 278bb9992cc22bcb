"""Passing on a robot_description that arrives while the node runs."""

import logging

from blaze_ros.model.robot.received_description import ReceivedDescription
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.ros.planner.descriptions import Descriptions
from blaze_ros.ros.planner.parameters import NodeParameters
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.robot_changes import change_robot

logger = logging.getLogger("blaze_ros")


class RobotChanges:
    """The monitor that switches the planner to each new robot_description. Requests wait during the switch."""

    def __init__(self, manager: ExecutionManager, given: NodeParameters, descriptions: Descriptions) -> None:
        self._manager = manager
        self._given = given
        self._descriptions = descriptions
        self._is_changing = False
        manager.executor.on_tick.append(self._is_settled)
        manager.preconditions.append(self._is_settled)

    def _is_settled(self) -> bool:
        """Take a new description if one has come, and return whether the model is up to date."""
        if not self._is_changing and (text := self._descriptions.take_new()) is not None:
            self._is_changing = True
            self._manager.executor.call_soon(self._change, text)
        return not (self._is_changing or self._descriptions.is_awaited())

    async def _change(self, text: str) -> None:
        read: list[ReceivedDescription | None] = []

        def load() -> PlannerParameters:
            read.append(self._given.read(text))
            return self._given.checked_for(read[0])

        if await change_robot(self._manager, load):
            self._descriptions.announce(read[0])
            logger.info("Planning with the robot of robot_description")
        self._is_changing = False
        self._manager.executor.wake()
