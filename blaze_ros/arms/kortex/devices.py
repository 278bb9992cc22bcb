"""The devices of a Kinova arm. Their identifiers need not be the joints' numbers: a Lite's sixth actuator has 7."""

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.codes import DeviceType
from blaze_ros.arms.kortex.tcp_session import TcpSession
from blaze_ros.arms.kortex.wire.codec import MessageFields

ACTUATORS = {DeviceType.SMALL_ACTUATOR, DeviceType.MEDIUM_ACTUATOR, DeviceType.BIG_ACTUATOR, DeviceType.XBIG_ACTUATOR}


def read_devices(link: TcpSession) -> list[MessageFields]:
    """The Kortex DeviceHandle of each of the arm's devices, in the arm's own order. Raises ArmError."""
    handles = link.call("ReadAllDevices")["device_handle"]
    return sorted(handles, key=lambda handle: (handle["order"], handle["device_identifier"]))


def read_actuators(link: TcpSession, joints: int) -> list[int]:
    """The device identifier of each joint's actuator. Raises ArmError unless the arm has that many `joints`."""
    count = link.call("GetActuatorCount")["count"]
    if count != joints:
        raise ArmError(f"the arm has {count} joints, and the robot's model has {joints}")
    actuators = [handle["device_identifier"] for handle in read_devices(link) if handle["device_type"] in ACTUATORS]
    if len(actuators) != count:
        raise ArmError(f"the arm has {count} joints, but lists {len(actuators)} actuators among its devices")
    return actuators
