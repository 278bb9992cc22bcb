"""Installs with pip, and builds with colcon as an ament_python package."""

import xml.etree.ElementTree as ET
from pathlib import Path

from setuptools import find_packages, setup

MANIFEST = ET.parse("package.xml").getroot()
SHARED = ("config", "examples", "launch", "urdf")

setup(
    name="blaze_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["blaze_ros", "blaze_ros.*"]),
    package_data={"blaze_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/blaze_ros"]),
        ("share/blaze_ros", ["package.xml"]),
        *((f"share/blaze_ros/{folder}", sorted(map(str, Path(folder).glob("*.*")))) for folder in SHARED),
    ],
    install_requires=Path("requirements.txt").read_text().split(),
    extras_require={
        "test": ["pytest", "trimesh"],
        "view": ["trimesh", "viser>=1.1"],
        "calibrate": ["opencv-python-headless>=4.8"],
        "mujoco": ["mujoco>=4.2"],
        "lerobot": ["lerobot>=0.4.4,<0.5"],
        "peers": ["casadi", "roboplan"],
    },
    entry_points={
        "console_scripts": [
            "blaze = blaze_ros.cli:main",
            "planner_node = blaze_ros.ros.executables:planner_node",
            "controller_node = blaze_ros.ros.executables:controller_node",
        ]
    },
)
