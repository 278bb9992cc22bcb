"""The certificate's bound on the torques against Pinocchio at a hundred times its density, on random robots and loads.

scripts/run python benchmarks/torque_proof.py [STRETCHES]
"""

import importlib
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "test"))
proved_and_true_torques = importlib.import_module("support.stretches").proved_and_true_torques

PER_ROBOT = 10

if __name__ == "__main__":
    robots = (int(sys.argv[1]) if len(sys.argv) > 1 else 10_000) // PER_ROBOT
    proved, true = np.hstack([proved_and_true_torques(seed, PER_ROBOT) for seed in range(robots)])
    exceeded = int((true > proved * (1 + 1e-9)).sum())
    print(f"{robots * PER_ROBOT} stretches of {robots} robots: {exceeded} of {len(true)} peaks exceed their bound")
    print(f"peak / bound: {np.median(true / proved):.4f} in the median, {(true / proved).max():.9f} at most")
    sys.exit(exceeded > 0)
