"""The bits of Kortex's fault and warning banks, and words for them. A warning is a safety that nears its fault."""

from enum import IntFlag

from blaze_ros.arms.kortex.codes import describe_name


class JointSafety(IntFlag):
    """The bits of a Kinova actuator's fault and warning registers, which Kortex calls bank A."""

    FOLLOWING_ERROR = 0x1
    MAXIMUM_VELOCITY = 0x2
    JOINT_LIMIT_HIGH = 0x4
    JOINT_LIMIT_LOW = 0x8
    STRAIN_GAUGE_MISMATCH = 0x10
    MAXIMUM_TORQUE = 0x20
    UNRELIABLE_ABSOLUTE_POSITION = 0x40
    MAGNETIC_POSITION = 0x80
    HALL_POSITION = 0x100
    HALL_SEQUENCE = 0x200
    INPUT_ENCODER_HALL_MISMATCH = 0x400
    INPUT_ENCODER_INDEX_MISMATCH = 0x800
    INPUT_ENCODER_MAGNETIC_MISMATCH = 0x1000
    MAXIMUM_MOTOR_CURRENT = 0x2000
    MOTOR_CURRENT_MISMATCH = 0x4000
    MAXIMUM_VOLTAGE = 0x8000
    MINIMUM_VOLTAGE = 0x10000
    MAXIMUM_MOTOR_TEMPERATURE = 0x20000
    MAXIMUM_CORE_TEMPERATURE = 0x40000
    NON_VOLATILE_MEMORY_CORRUPTED = 0x80000
    MOTOR_DRIVER_FAULT = 0x100000
    EMERGENCY_LINE_ASSERTED = 0x200000
    COMMUNICATION_TICK_LOST = 0x400000
    WATCHDOG_TRIGGERED = 0x800000
    UNRELIABLE_CAPACITIVE_SENSOR = 0x1000000
    UNEXPECTED_GEAR_RATIO = 0x2000000
    HALL_MAGNETIC_MISMATCH = 0x4000000


class BaseSafety(IntFlag):
    """The bits of the fault and warning registers of a Kinova arm's base, which Kortex calls bank A."""

    FIRMWARE_UPDATE_FAILURE = 0x1
    EXTERNAL_COMMUNICATION_ERROR = 0x2
    MAXIMUM_AMBIENT_TEMPERATURE = 0x4
    MAXIMUM_CORE_TEMPERATURE = 0x8
    JOINT_FAULT = 0x10
    CYCLIC_DATA_JITTER = 0x20
    REACHED_MAXIMUM_EVENT_LOGS = 0x40
    NO_KINEMATICS_SUPPORT = 0x80
    NETWORK_ERROR = 0x200
    UNABLE_TO_REACH_POSE = 0x400
    JOINT_DETECTION_ERROR = 0x800
    NETWORK_INITIALIZATION_ERROR = 0x1000
    MAXIMUM_CURRENT = 0x2000
    MAXIMUM_VOLTAGE = 0x4000
    MINIMUM_VOLTAGE = 0x8000
    MAXIMUM_END_EFFECTOR_TRANSLATION_VELOCITY = 0x10000
    MAXIMUM_END_EFFECTOR_ORIENTATION_VELOCITY = 0x20000
    MAXIMUM_END_EFFECTOR_TRANSLATION_ACCELERATION = 0x40000
    MAXIMUM_END_EFFECTOR_ORIENTATION_ACCELERATION = 0x80000
    MAXIMUM_END_EFFECTOR_TRANSLATION_FORCE = 0x100000
    MAXIMUM_END_EFFECTOR_ORIENTATION_FORCE = 0x200000
    MAXIMUM_END_EFFECTOR_PAYLOAD = 0x400000
    EMERGENCY_STOP_ACTIVATED = 0x800000
    EMERGENCY_LINE_ACTIVATED = 0x1000000
    INRUSH_CURRENT_LIMITER_FAULT = 0x2000000
    NVRAM_CORRUPTED = 0x4000000
    INCOMPATIBLE_FIRMWARE_VERSION = 0x8000000
    POWERON_SELF_TEST_FAILURE = 0x10000000
    DISCRETE_INPUT_STUCK_ACTIVE = 0x20000000
    ARM_INTO_ILLEGAL_POSITION = 0x40000000


class WristSafety(IntFlag):
    """The bits of the fault and warning registers (bank A) of a Kinova arm's wrist interconnect and gripper."""

    MAXIMUM_MOTOR_CURRENT = 0x1
    MAXIMUM_VOLTAGE = 0x2
    MINIMUM_VOLTAGE = 0x4
    MAXIMUM_MOTOR_TEMPERATURE = 0x8
    MAXIMUM_CORE_TEMPERATURE = 0x10
    NON_VOLATILE_MEMORY_CORRUPTED = 0x20
    EMERGENCY_LINE_ASSERTED = 0x40
    COMMUNICATION_TICK_LOST = 0x80
    WATCHDOG_TRIGGERED = 0x100


def describe_bank(known: type[IntFlag], bank_a: int, bank_b: int) -> str:
    """The set bits of a Kortex device's two fault registers as text. Those that `known` lacks are in hexadecimal."""
    named = {name: int(bit) for name, bit in known.__members__.items() if bank_a & bit}
    others = {"A": bank_a & ~sum(named.values()), "B": bank_b}
    unnamed = [f"bank {bank} {bits:#x}" for bank, bits in others.items() if bits]
    return ", ".join([*map(describe_name, named), *unnamed])
