"""The ROS parameters that MoveIt's MotionPlanning panel needs RViz to have."""

from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.files import Parameters, flattened

DEFAULT_GROUPS = ("manipulator", "arm")  # robot_description may bring another arm than the named one
SOLVER = {"kinematics_solver": "kdl_kinematics_plugin/KDLKinematicsPlugin", "kinematics_solver_timeout": 0.05}
RESERVE = 0.9  # of each limit; MoveIt's timing runs on its limits, and overshoots them between its points


def motion_planning_parameters(robot: Robot) -> Parameters:
    """The RViz parameters that MoveIt's MotionPlanning panel needs: IK solvers and joint limits."""
    arms = [name for name, group in robot.srdf.groups.items() if group.joints and not robot.gripper_of(group)]
    rates = zip(robot.joint_names, robot.limits.velocity.tolist(), robot.limits.acceleration.tolist(), strict=True)
    limits = {
        joint: {
            "has_velocity_limits": True,
            "max_velocity": RESERVE * velocity,
            "has_acceleration_limits": True,
            "max_acceleration": RESERVE * acceleration,
        }
        for joint, velocity, acceleration in rates
    }
    return flattened(
        {
            "robot_description_kinematics": dict.fromkeys([*arms, *DEFAULT_GROUPS], SOLVER),
            "robot_description_planning": {"joint_limits": limits},
        }
    )
