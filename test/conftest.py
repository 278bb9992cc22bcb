import importlib.util
import os

# Discovery stays on loopback, and in a domain that a lab's own nodes are unlikely to use.
os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
    ROS_STATIC_PEERS="",
    ROS_DOMAIN_ID=str(60 + os.getpid() % 40),
    GZ_IP="127.0.0.1",
    GZ_PARTITION=f"blaze_tests_{os.getpid()}",
)
os.environ.pop("ROS_DISCOVERY_SERVER", None)

WITH_ROS = importlib.util.find_spec("rclpy") is not None
collect_ignore = [] if WITH_ROS else ["ros"]


def pytest_report_header():
    return None if WITH_ROS else "no ROS 2 in this environment: test/ros is left out"
