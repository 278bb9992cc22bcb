"""The usual touch_links let no load be turned into the wrist."""

import numpy as np
from support import reference
from support.problems import DOWN, changed, make_problem, world_of

WRIST = "spherical_wrist_2_link"
TURNS = [changed(DOWN, joint_7=turn) for turn in np.linspace(-np.pi, np.pi, 25)]


def test_a_load_that_reaches_back_beside_the_wrist_is_checked_against_it():
    hook = {"id": "hook", "sphere": 0.01, "position": [0.056, 0, -0.15], "mass": 0.1}
    problem = make_problem(attached=[hook])
    shapes = reference.Shapes(problem)
    struck = []
    for q in TURNS:
        shapes.place(q)
        struck += [np.array(q)] if max(shapes.convex_gap("hook", WRIST), shapes.sphere_gap("hook", WRIST)) < 0 else []
    assert 0 < len(struck) < len(TURNS)
    assert all(f"hook touches {WRIST}" in world_of(problem).contact(q) for q in struck)
    allowed = world_of(make_problem(attached=[hook | {"touch_links": [WRIST]}]))
    assert not any(WRIST in (allowed.contact(q) or "") for q in struck)


def test_a_rough_shape_round_the_wrist_may_touch_it():
    sleeve = {"id": "sleeve", "box": [0.12, 0.12, 0.16], "mass": 0.1}
    world = world_of(make_problem(attached=[sleeve]))
    assert not any(world.contact(np.array(q)) for q in TURNS)
