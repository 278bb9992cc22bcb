"""What the commands load and compile before they begin."""

import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from blaze_ros.cli import kernel_cache, main, up
from blaze_ros.errors import BlazeError
from blaze_ros.kernels.jit import KERNELS

SHELF = Path(__file__).resolve().parents[2] / "examples" / "01_shelf.yaml"


def modules_loaded_by(*arguments):
    program = "import sys; from blaze_ros.cli import main; main(standalone_mode=False); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_planning_a_file_loads_neither_ros_nor_what_other_commands_need():
    loaded = modules_loaded_by("plan", SHELF)
    assert "blaze_ros.planning.planner" in loaded
    assert not loaded & {"rclpy", "matplotlib", "viser", "trimesh", "scipy.optimize", "scipy.spatial"}
    assert not loaded & {f"blaze_ros.{layer}" for layer in ("ros", "bringup", "bench", "arms", "execution")}


def test_the_list_of_commands_needs_no_ros_and_no_drawing_library():
    assert not modules_loaded_by("--help") & {"rclpy", "matplotlib", "viser"}


@pytest.mark.parametrize("is_writable", [True, False])
def test_only_missing_kernels_are_compiled_and_only_if_the_nodes_can_have_them(monkeypatch, is_writable):
    compiled = []
    monkeypatch.setattr(kernel_cache, "prepare_kernels", compiled.extend)
    monkeypatch.setattr(kernel_cache, "is_cached", lambda kernel: kernel.__name__ != "search_path")
    monkeypatch.setattr(kernel_cache, "is_writable", lambda: is_writable)
    kernel_cache.fill_kernel_cache()
    assert [kernel.__name__ for kernel in compiled] == (["search_path"] if is_writable else [])


def test_blaze_up_has_compiled_every_kernel_before_it_starts_a_node(monkeypatch):
    compiled = []

    def start_nodes(*_):
        raise BlazeError(f"nodes started after {len(compiled)} kernels")

    monkeypatch.setattr(kernel_cache, "prepare_kernels", compiled.extend)
    monkeypatch.setattr(kernel_cache, "is_cached", lambda kernel: False)
    monkeypatch.setattr(up, "require_ros", lambda: None)
    monkeypatch.setattr(up, "_on_stop_signal", lambda react: None)
    monkeypatch.setattr(up, "Processes", start_nodes)
    done = CliRunner().invoke(main, ["up"], catch_exceptions=False)
    assert KERNELS
    assert f"nodes started after {len(KERNELS)} kernels" in done.output
