"""How two emulated arms stop when the link to one is cut in motion: python benchmarks/lost_link.py [CUTS]."""

import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.two_arms import SIDES, distance_from_path, set_out, turned, two_emulated_arms

from blaze_ros import BlazeError

SCALES = (0.25, 1.0)  # of the velocity and acceleration limits
SILENCE = 3.0  # s


def cut(seed: int, scale: float, folder: str) -> tuple[float, float]:
    """How far the linked arm leaves its path [rad], and the cut arm's hand the place that is planned beside it [m]."""
    rng = np.random.default_rng(seed)
    start, goal = (turned(-0.8, 0.8) + rng.uniform(-0.6, 0.6, 14) for _ in range(2))
    lost, linked = SIDES[seed % 2], SIDES[1 - seed % 2]
    scales = {"velocity_scale": scale, "acceleration_scale": scale}
    with two_emulated_arms(start, fault_folder=folder, **scales) as (arm, emulators):
        planned = set_out(arm, goal)
        arm.sleep(rng.uniform(0.1, 0.7) * planned.duration)
        cut_at = emulators.clock.now
        emulators.cut(lost, SILENCE)
        arm.sleep(SILENCE)
        positions = emulators.positions(cut_at)
        own = slice(7, 14) if linked == "right" else slice(0, 7)
        path = planned.sample(np.linspace(0, planned.duration, 2000))[0]
        urdf, hand = arm.planner.robot.urdf, f"{lost}_grasp_link"

        def strayed(q: np.ndarray) -> float:
            due = path[np.linalg.norm(path[:, own] - q[own], axis=1).argmin()]
            return float(np.linalg.norm((urdf.link_pose(hand, q) - urdf.link_pose(hand, due))[:3, 3]))

        with suppress(BlazeError):
            arm.wait()
        return distance_from_path(planned, linked, positions[:, own]), max(map(strayed, positions[::10]))


def main() -> None:
    """Print the worst and the median figures at each speed."""
    logging.disable(logging.WARNING)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 8
    with tempfile.TemporaryDirectory() as folder:
        for scale in SCALES:
            off_path, strayed = np.array([cut(seed, scale, folder) for seed in range(count)]).T
            print(
                f"scale {scale:g}, {count} cuts: the linked arm is at most {off_path.max():.4f} rad off its path; "
                f"the cut arm's hand strays by {np.median(strayed):.3f} m (median) and {strayed.max():.3f} m (most)"
            )


if __name__ == "__main__":
    main()
