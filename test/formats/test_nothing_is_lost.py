"""Saving a scene or replacing a file loses nothing unsaid, and neither does an error on its way to another process."""

import importlib.util
import inspect
import pickle
import re
import stat
from pathlib import Path

import pytest
from support.rig import A, Rig, plant_of

import blaze_ros
from blaze_ros.formats.files import write_atomically
from blaze_ros.loop.recorder import LogPaths, Recorder
from blaze_ros.model.scene.scene_file import load_scene

WITH_ROS = importlib.util.find_spec("rclpy") is not None


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o750])
def test_a_replaced_file_keeps_its_mode_and_a_link_to_it_stays_one(tmp_path, mode):
    file, link = tmp_path / "file", tmp_path / "link"
    file.write_text("old")
    file.chmod(mode)
    link.symlink_to(file)
    write_atomically(link, "new")
    assert (file.read_text(), mode_of(file), link.is_symlink()) == ("new", mode, True)
    assert set(tmp_path.iterdir()) == {file, link}


def test_the_logs_of_a_fault_are_private(tmp_path):
    rig = Rig(plant_of("rigid"), A)
    rig.run(0.01)
    recorder = Recorder(LogPaths(None, tmp_path), rig.plant.urdf.joint_names)
    recorder.record(rig.loop.status(), failure="it has stalled")
    recorder.close()
    assert [mode_of(file) for file in tmp_path.iterdir()] == [0o600, 0o600]


def test_a_saved_scene_keeps_a_held_objects_entry_and_names_all_that_the_format_lacks(tmp_path, caplog):
    file = tmp_path / "bench.scene"
    scene = blaze_ros.Planner().scene
    caplog.clear()  # a first planner may say that it compiles
    scene.add("shelf", (0, 0.7, 0.2), box=(0.3, 0.3, 0.02))
    scene.add("tin", (0.5, 0, 0.43), sphere=0.02)
    scene.save(file)
    assert not caplog.records
    scene.add("brick", (0, -0.7, 0), sphere=0.05, mass=2)
    scene.attach("tin", "home", mass=0.1)
    scene.allow_contact("shelf", "bracelet_link")
    scene.set_margin("brick", "*", 0.01)
    scene.map.replace([[0.4, -0.4, 0.4]])
    scene.save(file)
    saved = load_scene(file).objects
    assert saved.keys() == {"shelf", "brick", "tin"}
    assert saved["tin"].pose[:3, 3].tolist() == [0.5, 0, 0.43]
    for words in ("held objects tin", "masses of brick", "bracelet_link and shelf", "margins of", "the map"):
        assert words in caplog.text


def error_classes():
    """All of the package's. Only the modules that may define one are imported, since some need other programs."""
    package = Path(blaze_ros.__file__).parent
    derives = re.compile(r"^class \w+\(.*(Error|Exception|Refusal|NoPlan|Stuck)", re.M)
    paths = [path for path in sorted(package.rglob("*.py")) if derives.search(path.read_text())]
    names = [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in paths]
    for name in names:
        if WITH_ROS or not name.startswith("blaze_ros.ros"):
            importlib.import_module(name)
    found = [BaseException]
    for kind in found:
        found += type.__subclasses__(kind)
    return [kind for kind in dict.fromkeys(found) if kind.__module__.startswith("blaze_ros")]


@pytest.mark.parametrize("kind", error_classes())
def test_an_error_survives_pickling(kind):
    has_constructor = inspect.isfunction(kind.__init__)
    error = kind(*(inspect.signature(kind).parameters if has_constructor else ["the cause"]))
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.args, vars(copy)) == (kind, str(error), error.args, vars(error))
