"""The parameters that the BLAZE paper's appendix tabulates for each of its experiments.

They need no conversion: `Paper` penalises k·g²·S(g) with g in SI units, and the appendix's k, c and p are `k_d`,
`sharpness` and `degree`. Its columns for Phase 1 and Phase 2 hold the same numbers, so one set serves both phases.
"""

from blaze_ros.planning.paper import Paper

FOR_SPHERES = Paper(k_d=1e4, degree=7, sharpness=100, k_obstacle=1e7, k_state=1e6, k_input=1e6, s_max=10)
# The appendix penalises spheres in Phase 1, but does not say which spheres stand for a box. Here both phases see boxes.
FOR_BOXES = Paper(k_d=1e4, degree=12, sharpness=200, k_obstacle=1e5, k_state=1e4, k_input=1e4, s_max=0.5)
# By the number of joints. The appendix gives no degree and no weight for self-collisions, so those are the defaults.
FOR_SCALING = {
    1: Paper(k_d=1e9, sharpness=50, k_state=1e5, k_input=1e5, s_max=0.01),
    2: Paper(k_d=1e10, sharpness=50, k_state=1e5, k_input=1e5, s_max=0.01),
    3: Paper(k_d=1e6, sharpness=50, k_state=1e10, k_input=1e10, s_max=1),
    4: Paper(k_d=1e6, sharpness=50, k_state=1e7, k_input=1e7, s_max=1),
    5: Paper(k_d=1e6, sharpness=1, k_state=1e5, k_input=1e5, s_max=1),
    7: Paper(k_d=1e6, sharpness=200, k_state=1e9, k_input=1e9, s_max=100),
    14: Paper(k_d=1e14, sharpness=200, k_state=1e6, k_input=1e6, s_max=10),
    21: Paper(k_d=1e14, sharpness=200, k_state=1e6, k_input=1e6, s_max=10),
}
