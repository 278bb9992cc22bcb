"""Scripted picks in MuJoCo, recorded, loaded by LeRobot and replayed through its robot class.

With the extras `lerobot` and `mujoco`: python benchmarks/demonstrations.py [EPISODES [joints|pose]]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from lerobot.datasets.lerobot_dataset import LeRobotDataset
from scipy.spatial.transform import Rotation

from blaze_ros import Arm, Recorder, pose
from blaze_ros.demonstrations.robot import BlazeRobot, BlazeRobotConfig

FPS = 30
SIZE = (96, 64)
LINK = "grasp_link"
DOWN = (1, 0, 0, 0)
ABOVE = (0.45, 0, 0.15)
TOLERANCE = 0.005  # m


def set_up(arm: Arm, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Put the cube and the open hand in their places, and return where the cube is and where it is to go."""
    rng = np.random.default_rng(seed)
    start, end = (np.array([*rng.uniform((0.4, y - 0.03), (0.5, y + 0.03)), 0.02]) for y in (-0.07, 0.07))
    if "table" not in arm.world.objects:
        for place in (arm.world, arm.scene):
            place.add("table", (0.7, 0, -0.02), box=(1, 1, 0.04))
        arm.world.add("cube", start, box=(0.04,) * 3, mass=0.1, color=(1, 0, 0))
    arm.move(pose(ABOVE, DOWN), link=LINK)
    arm.world.move("cube", pose(start))
    return start, end


def demonstrate(arm: Arm, start: np.ndarray, end: np.ndarray) -> None:
    """Each step is a chunk of its own, which moves the hand to a height above a place, and then the fingers."""
    script = [
        (start, 0.08, "open"),
        (start, 0.018, "closed"),
        (start, 0.08, "closed"),
        (end, 0.08, "closed"),
        (end, 0.021, "open"),
        (end, 0.08, "open"),
    ]
    with arm.servo(link=LINK) as servo:
        for place, height, grip in script:
            servo.chunk([0.5], [pose(np.add(place, (0, 0, height)), DOWN)], grip=grip)
            servo.wait()


def record(folder: Path, count: int, action: str, parameters: Path) -> list[np.ndarray]:
    """Returns the cube's last pose in each episode."""
    ends = []
    with Arm("mujoco", "gen3_2f85", real_time=False, files=[parameters]) as arm:
        cameras = {"wrist": lambda: arm.world.camera(size=SIZE)}
        with Recorder(arm, folder, fps=FPS, cameras=cameras, action=action, link=LINK) as recorder:
            for seed in range(count):
                start, end = set_up(arm, seed)
                with recorder.episode("Move the red cube to the left") as episode:
                    demonstrate(arm, start, end)
                    ends.append(arm.world.pose("cube"))
                    began = time.perf_counter()
                miss = 1000 * np.linalg.norm(ends[-1][:3, 3] - end)
                saving = f"{episode.late_frames} late, saved in {time.perf_counter() - began:.1f} s"
                print(f"episode {seed}: {episode.length} frames, {saving}; the cube is {miss:.1f} mm from its goal")
                assert miss < 1000 * TOLERANCE, "the demonstration itself has failed"
    return ends


def replay(folder: Path, ends: list[np.ndarray], action: str, parameters: Path) -> int:
    """Returns how many episodes leave the cube where they left it when they were recorded."""
    config = BlazeRobotConfig(kind="mujoco", files=[str(parameters)], real_time=False, action=action, link=LINK)
    same = 0
    with BlazeRobot(config) as robot:
        for seed, recorded in enumerate(ends):
            dataset = LeRobotDataset("local/picks", folder, episodes=[seed], video_backend="pyav")
            assert dataset[len(dataset) - 1]["observation.images.wrist"].shape == (3, SIZE[1], SIZE[0])
            set_up(robot.arm, seed)
            for values in dataset.hf_dataset["action"]:
                robot.send_action(dict(zip(dataset.features["action"]["names"], values, strict=True)))
            robot.rest()
            difference = np.linalg.inv(recorded) @ robot.arm.world.pose("cube")
            distance = np.linalg.norm(difference[:3, 3])
            angle = np.degrees(Rotation.from_matrix(difference[:3, :3]).magnitude())
            print(f"replay {seed}: the cube is {1000 * distance:.2f} mm and {angle:.2f}° from its recorded end")
            same += bool(distance < TOLERANCE)
        print("touched:", *sorted(robot.arm.world.touched))
    return same


def main(count: str = "10", action: str = "joints") -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder, parameters = Path(temporary, "picks"), Path(temporary, "parameters.yaml")
        parameters.write_text("/**:\n  ros__parameters:\n    rate: 500\n")
        same = replay(folder, record(folder, int(count), action, parameters), action, parameters)
    print(f"{same} of {count} replays end within {1000 * TOLERANCE:g} mm")
    sys.exit(same < int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
