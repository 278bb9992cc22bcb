"""MoveIt configuration folders in the layouts that makers give them, with every file used or named."""

import itertools

import numpy as np
import pytest
from support import lab
from support.lab import ARM, BOOM, CHAIN, HAND, described, moveit_folder

import blaze_ros
from blaze_ros import Arm, BlazeError, Planner, steps
from blaze_ros.bringup.options import overrides_of
from blaze_ros.model.covering.progress import with_progress
from blaze_ros.model.robot.received_description import read_description
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.parameters.controller import controller_values
from blaze_ros.parameters.planner import planner_parameters, planner_values
from blaze_ros.parameters.system import describe

XACRO = 'xmlns:xacro="http://ros.org/wiki/xacro"'
MACROS = f'<robot {XACRO}><xacro:macro name="unused"/></robot>'
SLOW = "joint_limits: {yaw: {has_velocity_limits: true, max_velocity: 0.25}}"
SENSORS = "sensors: [front]\nfront: {sensor_plugin: updater, point_cloud_topic: points, max_range: 2.0}\n"
CONTROLLERS = """
controller_names: [mover, boom, claw]
mover: {type: FollowJointTrajectory, joints: [yaw, shoulder, elbow]}
boom: {type: FollowJointTrajectory, default: true, joints: [swing]}
claw: {type: ParallelGripperCommand, action_ns: squeeze, joints: [grip]}
"""
JAW = "".join(
    [
        lab.link("thumb", "0.01 0.02 0.06", "-0.02 0 0.04"),
        lab.link("finger", "0.01 0.02 0.06", "0 0 0.04"),
        lab.joint("thumb_mount", "tcp", "thumb"),
        lab.joint("jaw", "tcp", "finger", "0.02 0 0", "0 1 0", (-0.6, 1)),
    ]
)
JAW_GROUP = '<group name="hand"><joint name="jaw"/></group>'
JAW_POSES = lab.pose("open", "hand", jaw=0.8) + lab.pose("closed", "hand", jaw=-0.55)
EFFECTOR = '<end_effector name="tool" group="hand" parent_link="{}" parent_group="arm"/>'


def maker_folder(root, files):
    """A configuration package beside the description package that it depends on. `files` are by path from there."""
    manifest = "<package><name>maker_lab_moveit_config</name><exec_depend>maker_description</exec_depend></package>"
    for name, text in {"package.xml": manifest, "../maker_description/package.xml": "<package/>", **files}.items():
        path = (root / "src" / "planning" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return root / "src" / "planning"


LAYOUTS = {
    "the SRDF in srdf/": {
        "srdf/lab.srdf.xacro": lab.robot(CHAIN),
        "srdf/lab_macro.srdf.xacro": MACROS,
        "config/joint_limits.yaml": SLOW,
        "../maker_description/urdf/lab.urdf.xacro": (
            f'<robot name="$(arg name)" {XACRO}><xacro:arg name="name" default="lab"/>{ARM}</robot>'
        ),
        "../maker_description/urdf/lab_mocked.urdf.xacro": lab.robot(),
    },
    "a folder for each model": {
        "srdf/lab.srdf.xacro": lab.robot(CHAIN),
        "srdf/dual_lab.srdf.xacro": lab.robot(),
        "config/arm/joint_limits.yaml": SLOW,
        "config/big/joint_limits.yaml": SLOW.replace("0.25", "0.9"),
        "../maker_description/urdf/lab_device.urdf.xacro": lab.robot(ARM),
    },
    "the SRDF in the description": {
        "config/lab_joint_limits.yaml": SLOW,
        "../maker_description/robots/lab/lab.srdf.xacro": lab.robot(CHAIN),
        "../maker_description/robots/lab/lab.urdf.xacro": lab.robot(ARM),
        "../maker_description/robots/big/big.srdf.xacro": lab.robot(),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_folder_that_keeps_its_srdf_elsewhere_loads_with_its_limits(tmp_path, caplog, layout):
    robot = load_robot(str(maker_folder(tmp_path, LAYOUTS[layout])))
    assert (robot.arm.name, robot.limits.velocity.tolist()) == ("arm", [0.25, 1, 1])
    assert f"{robot.urdf.path.name} is taken" in caplog.text


def test_the_keys_say_what_a_folder_does_not(tmp_path):
    files = {"srdf/a.srdf": lab.robot(CHAIN), "srdf/b.srdf": lab.robot(), "config/joint_limits.yaml": SLOW}
    keys = {"moveit_config": maker_folder(tmp_path, files)}
    with pytest.raises(BlazeError, match=r"which SRDF .* of a.srdf, b.srdf; .* as `srdf`"):
        load_robot(keys)
    keys["srdf"] = keys["moveit_config"] / "srdf/a.srdf"
    with pytest.raises(BlazeError, match="as `urdf`"):
        load_robot(keys)
    assert load_robot(keys | {"urdf": described(tmp_path, ARM)}).limits.velocity[0] == 0.25


def test_another_models_limits_are_never_taken_or_left_out(tmp_path):
    folder = maker_folder(tmp_path, LAYOUTS["a folder for each model"])
    with pytest.raises(BlazeError, match="big is not for a robot with the groups arm"):
        load_robot(str(folder / "config/big"))
    (folder / "config/arm").rename(folder / "config/small")
    with pytest.raises(BlazeError, match="joint limits for each of big, small"):
        load_robot(str(folder))
    assert load_robot(str(folder / "config/small")).limits.velocity[0] == 0.25


def test_each_file_gives_its_parameters_or_is_named(tmp_path, caplog):
    folder = moveit_folder(
        tmp_path,
        ARM + HAND,
        joint_limits="default_velocity_scaling_factor: 0.1\nspeed: 2\n"
        "joint_limits: {yaw: {angle_wraparound: true, has_jerk_limits: true}, grip: {max_velocity: 0.1}}",
        pilz_cartesian_limits="cartesian_limits: {max_trans_vel: 0.1}",
        sensors_3d=SENSORS + "octomap_resolution: 0.04\nrear: {max_range: 1.0}",
        lab_controllers=CONTROLLERS,
        ros2_controllers="controller_manager: {}",
        initial_positions="initial_positions: {yaw: 0.5, shoulder: 0, grip: 0}",
        lab_servo="scale: {linear: 0.2, angular: 0.5}\nuse_gazebo: false",
        kinematics="arm: {position_only_ik: true}",
    )
    robot, of_controller = controller_values({"robot": folder})
    values = planner_values({"moveit_servo": {"scale": {"joint": 0.1}}}, robot)
    parameters = planner_parameters(values, robot, robot)
    keys = parameters.keys
    assert (parameters.controller_action, parameters.gripper_action) == (
        "mover/follow_joint_trajectory",
        "claw/squeeze",
    )
    assert (keys.cameras["front"].topic, keys.cameras["front"].max_range, keys.octomap_resolution) == (
        "points",
        2,
        0.04,
    )
    assert (parameters.cartesian_pace.speed, keys.moveit_servo.scale.linear) == (0.1, 0.2)
    assert keys.moveit_servo.scale.joint == 0.1
    assert (of_controller["start"], of_controller["gripper_action_type"]) == ([0.5, 0, 0], "ParallelGripperCommand")
    for words in (
        *(
            "default_velocity_scaling_factor",
            "speed, angle_wraparound, yaw.has_jerk_limits (it has no value), the limits of grip",
            "here: rear",
            "here: boom",
        ),
        *("scale.angular, use_gazebo", "kinematics.yaml (with position_only_ik", "ros2_controllers.yaml", "here: grip"),
    ):
        assert words in caplog.text
    own = planner_values({"use_sensors_3d": False, "controller": "other"}, robot)
    assert ("cameras" in own, own["controller"]) == (False, "other")
    assert describe("sim", [], {"robot": folder})[0].parameters["controller"] == "joint_trajectory_controller"


@pytest.mark.parametrize(
    ("text", "topics"),
    [
        ("", []),
        ("sensors: []", []),
        ("sensors: ['']", []),
        ("sensors:\n- {sensor_plugin: updater, point_cloud_topic: points}", ["points"]),
        (SENSORS.replace("sensors:", "sensor:"), "the key 'sensors'"),
        (SENSORS.replace("max_range", "max_rnage"), "sensors_3d.yaml: front: unknown key 'max_rnage'"),
    ],
)
def test_the_forms_of_a_sensors_file(tmp_path, text, topics):
    robot = load_robot(moveit_folder(tmp_path, sensors_3d=text))
    if isinstance(topics, str):
        with pytest.raises(BlazeError, match=topics):
            planner_values({}, robot)
    else:
        assert [keys["point_cloud_topic"] for keys in planner_values({}, robot).get("cameras", {}).values()] == topics


def test_python_does_not_drop_a_folders_sensors_in_silence(tmp_path, caplog):
    folder = moveit_folder(tmp_path, sensors_3d=SENSORS)
    Planner(folder)
    assert "this plan does not avoid what they see" in caplog.text
    with pytest.raises(BlazeError, match="set use_sensors_3d to false"):
        Arm("sim", folder)
    assert Arm("sim", folder, parameters={"use_sensors_3d": False}).planner.joint_names == ("yaw", "shoulder", "elbow")


@pytest.mark.parametrize(
    ("keys", "is_free"),
    [
        ("default_robot_padding: 0.02", True),
        ("default_robot_padding: 0.05", False),
        ("default_robot_padding: 0.02\ndefault_object_padding: 0.02", False),
        ("default_robot_padding: 0.05\ndefault_robot_link_padding: {fore: 0.0}", True),
        ("default_robot_scale: 1.2", False),
        ("default_robot_scale: 0.5", True),
        ("default_attached_padding: 0.05", True),
    ],
)
def test_a_folders_padding_keeps_a_link_from_a_box_that_is_3_cm_away(tmp_path, keys, is_free):
    box = {"id": "box", "box": [0.1, 0.1, 0.1], "position": [-0.1, 0, 0.8]}
    robot = moveit_folder(tmp_path, joint_limits=f"{keys}\n{SLOW}")
    problem = blaze_ros.load_problem({"robot": robot, "obstacles": [box], "start": [0, 0, 0.5], "goal": [0, 0, 0]})
    result = blaze_ros.plan(problem)
    assert (result.success, "box" in result.message and "fore" in result.message) == (is_free, not is_free)


@pytest.mark.parametrize("padding", [0.02, 0.05])
def test_the_attached_padding_keeps_a_load_from_a_box_that_is_3_cm_away(tmp_path, padding):
    scene = {
        "obstacles": [{"id": "box", "box": [0.1, 0.1, 0.1], "position": [-0.1, 0, 1.1]}],
        "attached": [{"id": "cup", "sphere": 0.02, "position": [0, 0, 0.2], "mass": 0.1}],
    }
    robot = moveit_folder(tmp_path, joint_limits=f"default_attached_padding: {padding}")
    problem = blaze_ros.load_problem({"robot": robot, "start": [0, 0, 0.5], "goal": [0, 0, 0]} | scene)
    assert blaze_ros.plan(problem).success == (padding < 0.03)


def test_a_padding_among_a_problems_limits_is_named(caplog):
    limits = {"joint_limits": {"joint_1": {"max_velocity": 0.5}}, "default_robot_padding": 0.05}
    blaze_ros.load_problem({"start": "home", "goal": "home", "settings": {"limits": limits}})
    assert "no effect: default_robot_padding; for a padding, set `clearance`" in caplog.text


def test_a_folder_holds_for_a_calibrated_description(tmp_path):
    named = load_robot(moveit_folder(tmp_path, joint_limits=f"default_robot_padding: 0.05\n{SLOW}"))
    robot = read_description(lab.robot(ARM.replace('xyz="0 0 0.4"', 'xyz="0 0 0.41"')), "", named).robot({})
    assert (robot.arm.name, robot.limits.velocity[0], robot.link_padding("fore")) == ("arm", 0.25, 0.05)


@pytest.mark.parametrize(
    ("srdf", "gripper"),
    [
        (JAW_GROUP + EFFECTOR.format("tcp"), "jaw"),
        (JAW_GROUP + JAW_POSES, "jaw"),
        (JAW_GROUP, None),
    ],
)
def test_a_lone_jaw_is_a_gripper_if_the_srdf_says_so(tmp_path, srdf, gripper):
    robot = load_robot(described(tmp_path, ARM + JAW, CHAIN + srdf))
    assert (robot.gripper and robot.gripper.joint, "jaw" in robot.joint_names) == (gripper, not gripper)


def test_the_arms_last_link_is_no_jaw(tmp_path):
    srdf = CHAIN + '<group name="hand"><link name="fore"/></group>' + EFFECTOR.format("upper")
    assert load_robot(described(tmp_path, ARM, srdf)).joint_names == ("yaw", "shoulder", "elbow")


def test_a_lone_jaw_closes_on_its_thumb_and_the_arm_moves_on(tmp_path):
    planner = Planner(described(tmp_path, ARM + JAW, CHAIN + JAW_GROUP + JAW_POSES))
    result = planner.task([0, 0.3, 1], [steps.grip("closed"), steps.move({"yaw": 0.8}), steps.grip("open")])
    assert result.success, result.message


def test_a_lone_jaw_does_not_open_into_a_camera_behind_it(tmp_path):
    camera = lab.link("lens", "0.02 0.02 0.02", "0.065 0 0.045") + lab.joint("lens_mount", "tcp", "lens")
    planner = Planner(described(tmp_path, ARM + JAW + camera, CHAIN + JAW_GROUP + JAW_POSES))
    assert "lens" in planner.plan([0, 0, 0], [1, 0, 0]).message


def test_joints_in_no_group_stay_still(tmp_path):
    base = lab.link("floor") + lab.joint("drive", "floor", "stand", axis="1 0 0", kind="prismatic")
    planner = Planner(described(tmp_path, base + ARM + BOOM, CHAIN))
    start = {"drive": 0.3, "yaw": 0, "shoulder": 0.2, "elbow": 0.4, "swing": 0.1}
    urdf = planner.robot.urdf
    there = urdf.link_pose("tcp", [(start | {"yaw": 1, "elbow": 1})[joint] for joint in planner.joint_names])
    trajectory = planner.plan(start, there).trajectory
    travel = dict(zip(planner.joint_names, np.ptp(trajectory.positions, axis=0), strict=True))
    assert (travel["drive"], travel["swing"], travel["yaw"]) == pytest.approx((0, 0, 1), abs=1e-3)
    assert not planner.plan(start, start | {"drive": 0.5}).success


def test_a_log_shows_the_progress_of_a_slow_cover(caplog):
    seconds = itertools.count(step=2)
    assert list(with_progress("abcdef", "Covering links", now=seconds.__next__)) == list("abcdef")
    assert caplog.messages == ["Covering links: 2 of 6 done", "Covering links: 5 of 6 done"]


@pytest.mark.parametrize("empty", ['""', "''"])
def test_a_prefix_of_quotes_is_none(empty):
    assert overrides_of("none", {"prefix": empty, "gripper": empty}) == {}
    assert load_robot({"robot_type": "gen3", "prefix": empty}).joint_names[0] == "joint_1"
    with pytest.raises(BlazeError, match="prefix: expected the start of a name"):
        overrides_of("none", {"prefix": f"left{empty}"})


@pytest.mark.parametrize(
    "wrapping", ["%s", "{moveit_servo: %s}", "{servo_node: {ros__parameters: {moveit_servo: %s}}}"]
)
def test_a_servo_file_is_read_with_its_stray_keys_named(tmp_path, caplog, wrapping):
    path = tmp_path / "servo.yaml"
    path.write_text(wrapping % "{scale: {linear: 0.2, angular: 0.5}, use_gazebo: false}")
    parameters = describe("none", [path], {})[0].parameters
    assert {name: value for name, value in parameters.items() if "servo" in name} == {"moveit_servo.scale.linear": 0.2}
    assert "scale.angular, use_gazebo" in caplog.text
    path.write_text(wrapping % "{joint_limit_margins: []}")
    with pytest.raises(BlazeError, match=r"'moveit_servo.joint_limit_margins' is an empty list"):
        describe("none", [path], {})
