"""How well `blaze calibrate` finds a camera that is 2 cm and 3° off, from rendered images with noisy corners.

scripts/run python benchmarks/calibration.py [SEEDS]
"""

import sys
from pathlib import Path

import numpy as np

import blaze_ros
from blaze_ros.perception.calibration.views import MAX_JOINT_TRAVEL

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.calibration import IdealCell, Setting, calibrated

CASES = {  # whether the camera is fixed, and the noise of the joints [rad]
    "Wrist": (False, 0.0),
    "Fixed": (True, 0.0),
    "Wrist, with noisy joints": (False, np.radians(0.03)),
    "Fixed, with noisy joints": (True, np.radians(0.03)),
}


class PlannedCell(IdealCell):
    """An arm that goes to a pose only if the planner certifies a motion to it, clear of the board.

    In each view, each joint reads wrong by Gaussian noise of `joint_noise` [rad].
    """

    def __init__(self, setting, joint_noise):
        super().__init__(setting)
        self.joint_noise = joint_noise
        self.planner = blaze_ros.Planner()
        self.q = setting.start

    def capture(self):
        return self.planner.fk(self.setting.random.normal(self.q, self.joint_noise)), self.setting.image(self.tool)

    def move(self, base_from_tool):
        goal = self.planner.ik(base_from_tool, near=self.setting.start, avoid_collisions=False)
        if goal is None or np.abs(goal - self.setting.start).max() > MAX_JOINT_TRAVEL:
            return "out of reach"
        plan = self.planner.plan(self.q, goal)
        if not plan.success:
            return plan.message
        self.q = goal
        return super().move(self.planner.fk(self.q))

    def place_board(self, solid):
        scene = self.planner.scene
        if self.boxes and self.setting.is_fixed:
            scene.detach("board", self.q)
        scene.add("board", self.tool @ solid.pose if self.setting.is_fixed else solid.pose, box=solid.shape.lengths)
        if self.setting.is_fixed:
            scene.attach("board", self.q, mass=0.2)
        super().place_board(solid)


def trial(is_fixed, joint_noise, seed):
    """The errors [mm and °], the reported standard errors [mm and °], and the number of views."""
    setting = Setting(is_fixed=is_fixed, seed=seed)
    solution = calibrated(PlannedCell(setting, joint_noise))
    sigmas = 1000 * np.linalg.norm(solution.position_sigma), np.degrees(np.linalg.norm(solution.rotation_sigma))
    return *setting.error(solution.estimate.parent_from_camera), *sigmas, solution.view_count


def main(seeds):
    print("| Camera | Within 2 mm and 0.3° | Error, rms | Error, worst | Reported standard error, rms | Fewest views |")
    for name, case in CASES.items():
        rows = np.array([trial(*case, seed) for seed in range(seeds)])
        good = np.count_nonzero((rows[:, 0] <= 2) & (rows[:, 1] <= 0.3))
        rms = np.sqrt((rows**2).mean(axis=0))
        cells = [f"{mm:.2f} mm, {degrees:.3f}°" for mm, degrees in (rms[:2], rows.max(axis=0)[:2], rms[2:4])]
        print(f"| {name} | {good} of {seeds} | {' | '.join(cells)} | {rows[:, 4].min():.0f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
