"""`blaze calibrate` on the stepped nodes, and the use of the file that it writes."""

import array
import re
import signal
from contextlib import contextmanager, nullcontext

import numpy as np
import pytest
from click.testing import CliRunner
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from support.calibration import HEIGHT, LENS, WIDTH, NoisyBoard, Setting
from support.cameras import cloud
from support.gen3 import BASE, GEN3, TOOL, D
from support.problems import DATA
from support.ros import box, diff
from support.stepped_system import stepped_nodes, stepped_system
from tf2_msgs.msg import TFMessage

from blaze_ros import Arm
from blaze_ros.cli import calibrate, main
from blaze_ros.cli.calibration_cell import BOARD  # before the nodes start, so that its clients are stepped too
from blaze_ros.model.poses import invert, make_pose
from blaze_ros.parameters.system import describe
from blaze_ros.perception.calibration import board
from blaze_ros.ros.client.kinematics import frame_pose
from blaze_ros.ros.client.system import SystemClient
from blaze_ros.ros.convert.messages import transform_message
from blaze_ros.ros.convert.octomaps import map_of
from blaze_ros.ros.qos import LATCHED

COLOUR, DEPTH = "camera_color_frame", "camera_depth_frame"
DEPTH_OFFSET = make_pose((0.015, 0, 0))


def publish_static(user, *edges):
    transforms = [transform_message(pose, Header(frame_id=parent), child) for child, parent, pose in edges]
    user.publish("/tf_static", TFMessage(transforms=transforms), LATCHED)


def stream_images(user, setting, frame):
    """Publish what the camera sees whenever the command waits for an image."""
    size = {"header": Header(frame_id=frame), "height": HEIGHT, "width": WIDTH}
    matrix = [LENS.fx, 0.0, LENS.cx, 0.0, LENS.fy, LENS.cy, 0.0, 0.0, 1.0]
    info = CameraInfo(k=matrix, d=LENS.distortion, distortion_model="plumb_bob", **size)
    images = user.node.create_publisher(Image, "camera/color/image_raw", 1)
    infos = user.node.create_publisher(CameraInfo, "camera/color/camera_info", 1)
    until = user.until

    def publishing_until(condition, what="an answer", timeout=60.0):
        if what.endswith("image_raw"):
            pixels = setting.image(GEN3.urdf.link_pose(TOOL, user.position()))
            images.publish(Image(encoding="mono8", step=WIDTH, data=array.array("B", pixels.tobytes()), **size))
            infos.publish(info)
        until(condition, what, timeout)

    user.until = publishing_until


@contextmanager
def calibrating(monkeypatch, setting, *, has_rough_pose=True):
    """The user of a running system with a camera, whom the command takes as its client."""
    with stepped_system(start=setting.start.tolist()) as user:
        if setting.is_fixed and has_rough_pose:
            publish_static(user, ("front", BASE, setting.rough), ("front_depth", "front", DEPTH_OFFSET))
        stream_images(user, setting, "front" if setting.is_fixed else COLOUR)
        monkeypatch.setattr(calibrate, "connect_with_client", lambda *_: nullcontext((SystemClient(user), user)))
        monkeypatch.setattr(board, "Board", NoisyBoard)
        yield user


def run(*arguments, typed=None):
    return CliRunner().invoke(main, ["calibrate", *map(str, arguments)], input=typed, catch_exceptions=False)


def on_report(monkeypatch, beginning, react):
    say = calibrate._say
    monkeypatch.setattr(calibrate, "_say", lambda line: (say(line), line.startswith(beginning) and react()))


def scene_names(user):
    scene = user.scene()
    held = [entry.object.id for entry in scene.robot_state.attached_collision_objects]
    return [entry.id for entry in scene.world.collision_objects], held


@pytest.mark.slow
def test_a_wrist_camera_is_calibrated_and_its_depth_frame_follows(monkeypatch, tmp_path):
    setting = Setting(is_fixed=False)
    path = tmp_path / "wrist.yaml"
    with calibrating(monkeypatch, setting) as user:
        user.apply(diff(box("post", (0.3, 0.04, 0.6), (0.6, 0.2, 0.3))))
        result = run("--views", 8, "--speed", 1, "-o", path, typed="y\n")
        assert result.exit_code == 0, result.output
        assert re.search("the pose is refused: .*post", result.output)
        assert user.position() == pytest.approx(setting.start, abs=0.01)
        assert scene_names(user) == (["post"], [])
    planner = Arm(files=[path]).planner
    colour = planner.fk(D, COLOUR)
    millimetres, degrees = setting.error(invert(planner.fk(D)) @ colour)
    assert millimetres < 2
    assert degrees < 0.3
    nominal = invert(GEN3.urdf.link(COLOUR).pose) @ GEN3.urdf.link(DEPTH).pose
    np.testing.assert_allclose(invert(colour) @ planner.fk(D, DEPTH), nominal, atol=1e-6)


@pytest.mark.parametrize("how", ["stop", "signal"])
def test_a_stop_between_two_motions_ends_it_and_the_board_leaves_the_scene(monkeypatch, tmp_path, how):
    with calibrating(monkeypatch, Setting(is_fixed=how == "stop")) as user:
        seen = {}

        def stop():
            seen.update(names=scene_names(user), q=user.position())
            user.call(Trigger, "move_group/stop") if how == "stop" else signal.raise_signal(signal.SIGINT)

        on_report(monkeypatch, "Small motion 1", stop)
        others = ["--depth-frame", "front_depth"] if how == "stop" else []
        result = run("--yes", "--speed", 1, *others, "-o", tmp_path / "camera.yaml")
        assert result.exit_code == 1
        assert result.output.endswith({"stop": "the arm was stopped\n", "signal": "cancelled\n"}[how])
        assert "24 corners" in result.output
        assert seen["names"] == {"stop": ([], [BOARD]), "signal": ([BOARD], [])}[how]
        assert scene_names(user) == ([], [])
        assert user.position() == pytest.approx(seen["q"], abs=1e-3)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("has_rough_pose", "words"), [(True, "Go on?"), (False, "Give the camera's rough pose")])
def test_nothing_moves_without_consent_or_a_rough_pose(monkeypatch, tmp_path, has_rough_pose, words):
    setting = Setting(is_fixed=True)
    with calibrating(monkeypatch, setting, has_rough_pose=has_rough_pose) as user:
        result = run("-o", tmp_path / "camera.yaml", typed="n\n")
        assert (result.exit_code, words in result.output) == (1, True)
        assert user.position() == pytest.approx(setting.start, abs=1e-3)
    assert not list(tmp_path.iterdir())


def test_the_node_maps_with_stored_camera_frames_whatever_tf_says():
    cameras = {"cameras": {"front": {"point_cloud_topic": "points"}}, "start": D.tolist()}
    with stepped_nodes(describe("sim", [DATA / "camera_frames_v1.yaml"], cameras)) as user:
        publish_static(user, (DEPTH, "camera_link", np.eye(4)), ("front_depth", BASE, np.eye(4)))
        expected = Arm(files=[DATA / "camera_frames_v1.yaml"]).planner.fk(D, DEPTH)
        np.testing.assert_allclose(frame_pose(user, GEN3, DEPTH, D), expected, atol=1e-9)
        user.publish("points", cloud(np.tile([0.0, 0.0, 0.2], (9, 1)), frame="front_depth"))
        user.pass_time(0.1)
        voxel_map = map_of(user.scene().world.octomap, np.eye(4))
        assert voxel_map.centres(voxel_map.cubes()).tolist() == [pytest.approx([1.01, 0.03, 0.61])]


def test_the_board_is_written_at_its_true_size(tmp_path):
    assert run("--write-board", tmp_path / "board.svg", "--square-size", "3cm").exit_code == 0
    text = (tmp_path / "board.svg").read_text()
    assert float(re.search(r'width="([\d.]+)pt"', text)[1]) / 72 * 25.4 == pytest.approx(7 * 30 + 20)
    assert float(re.search(r"matrix\(([\d.]+)", text)[1]) * 240 / 72 * 25.4 == pytest.approx(30, abs=0.01)
    assert "must end in .pdf or .svg" in run("--write-board", tmp_path / "board.png").output


def test_an_old_or_a_missing_opencv_is_named(monkeypatch):
    monkeypatch.setattr("cv2.__version__", "4.6.0")
    assert "OpenCV 4.6.0 is too old" in run().output
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert 'needs OpenCV: pip install "opencv-python-headless' in run().output
