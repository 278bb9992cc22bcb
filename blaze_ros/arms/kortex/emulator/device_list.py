"""The devices that the emulated arm consists of, and their identifiers."""

from blaze_ros.arms.kortex.codes import DeviceType, SubErrorCode
from blaze_ros.arms.kortex.emulator.firmware_settings import LARGE_JOINTS, EmulatedRefusalError
from blaze_ros.arms.kortex.wire.codec import MessageFields
from blaze_ros.model.robot.single_robot import LITE
from blaze_ros.model.robot.urdf import Urdf

LITE_ACTUATORS = (1, 2, 3, 4, 5, 7)
FIRMWARE_VERSION = 0x02070000


class DeviceList:
    """The emulated arm's base, actuators and interconnect. On a Gen3 Lite, the sixth actuator is device 7."""

    def __init__(self, urdf: Urdf) -> None:
        joints = len(urdf.joint_names)
        is_lite = urdf.model.name.startswith(LITE) and joints == len(LITE_ACTUATORS)
        self._actuators = LITE_ACTUATORS if is_lite else tuple(range(1, joints + 1))
        self._types = {0: DeviceType.BASE}
        for j, device in enumerate(self._actuators):
            self._types[device] = DeviceType.BIG_ACTUATOR if j < LARGE_JOINTS else DeviceType.SMALL_ACTUATOR
        self._types[joints if is_lite else joints + 1] = DeviceType.INTERCONNECT

    def handles(self) -> MessageFields:
        """The Kortex DeviceHandles. They are listed backwards, since only their field `order` is promised."""
        handles = [
            {"device_type": kind, "device_identifier": device, "order": order}
            for order, (device, kind) in enumerate(self._types.items(), 1)
        ]
        return {"device_handle": handles[::-1]}

    def joint_index(self, device: int) -> int:
        """The index, from 0, of the joint that a `device` drives. Raises EmulatedRefusalError if it drives none."""
        if device in self._actuators:
            return self._actuators.index(device)
        is_known = device != 0 and device in self._types
        raise EmulatedRefusalError(SubErrorCode.UNSUPPORTED_SERVICE if is_known else SubErrorCode.INVALID_DEVICE)
