"""The cache of compiled kernels, on a copy of the package with a small kernel of its own."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from blaze_ros.kernels import jit
from blaze_ros.kernels.cache import KEPT_VERSIONS, PACKAGE, kernel_sources

pytestmark = pytest.mark.slow

HELPER = f"from {jit.__name__} import inlined\n\n@inlined\ndef factor():\n    return 2\n"
KERNEL = (
    f"from {jit.__name__} import kernel\nfrom blaze_ros.probe.kernels.helper import factor\n\n"
    "@kernel\ndef scaled(x: int):\n    return factor() * x\n\n"
    "@kernel\ndef shifted(x: int):\n    return factor() + x\n"
)
CALL = "from blaze_ros.probe.kernels.entry import scaled; print(scaled(3), len(scaled.stats.cache_misses))"
PREPARE = (
    "from blaze_ros.kernels.compiler import prepare_kernels; from blaze_ros.kernels.jit import compilations; "
    "from blaze_ros.probe.kernels.entry import scaled, shifted; prepare_kernels([scaled, shifted]); "
    "print(scaled(3) + shifted(3), compilations())"
)


class Checkout:
    def __init__(self, folder, cache):
        self.folder = folder
        self.cache = cache / "blaze_ros" / "kernels"
        self.variables = dict(os.environ, PYTHONPATH=str(folder), XDG_CACHE_HOME=str(cache), NUMBA_CACHE_DIR="")
        shutil.copytree(PACKAGE, folder / "blaze_ros")
        self.helper = folder / "blaze_ros" / "probe" / "kernels" / "helper.py"
        self.helper.parent.mkdir(parents=True)
        self.helper.write_text(HELPER)
        self.helper.with_name("entry.py").write_text(KERNEL)

    def start(self, program=CALL):
        command = [sys.executable, "-c", program]
        return subprocess.Popen(command, cwd=self.folder, env=self.variables, stdout=subprocess.PIPE, text=True)

    def run(self, program=CALL):
        return outcome_of(self.start(program))


def outcome_of(process):
    value, misses = process.communicate()[0].split()
    return int(value), "compiled" if int(misses) else "loaded"


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path / "first", tmp_path / "cache")


def test_two_processes_fill_it_at_once_and_another_checkout_compiles_nothing(checkout, tmp_path):
    both = [checkout.start(), checkout.start()]
    assert [outcome_of(process)[0] for process in both] == [6, 6]
    assert Checkout(tmp_path / "second", tmp_path / "cache").run() == (6, "loaded")


def test_an_edited_helper_is_compiled_again_and_the_oldest_versions_go(checkout):
    assert checkout.run() == (6, "compiled")
    (first,) = checkout.cache.iterdir()
    for age in range(1, 7):
        (checkout.cache / f"old{age}").mkdir()
        os.utime(checkout.cache / f"old{age}", (0, 1000 - age))
    checkout.helper.write_text(HELPER.replace("2", "50"))
    assert checkout.run() == (150, "compiled")
    kept = {folder.name for folder in checkout.cache.iterdir()}
    assert len(kept) == KEPT_VERSIONS
    assert {first.name, "old1", "old2"} < kept


@pytest.mark.slow
def test_workers_compile_what_is_missing_and_a_damaged_entry_mends_itself(checkout, capfd):
    assert checkout.run(PREPARE) == (11, "loaded")
    assert "Compiled 2 of 2 kernels" in capfd.readouterr().err
    for entry in checkout.cache.glob("*/*"):
        entry.write_bytes(entry.read_bytes()[: entry.stat().st_size // 2])
    assert checkout.run() == (6, "compiled")
    assert checkout.run(PREPARE) == (11, "loaded")
    assert "Compiled 1 of 1 kernels" in capfd.readouterr().err


def test_a_cache_that_cannot_be_written_still_gives_the_result(checkout, capfd):
    checkout.cache.parent.mkdir(parents=True)
    checkout.cache.write_text("a file in its place")
    assert checkout.run(PREPARE) == (11, "compiled")
    assert "Kernels cannot be cached" in capfd.readouterr().err


def test_compiled_code_can_come_only_from_files_that_the_key_covers():
    with pytest.raises(TypeError, match="belongs in a kernels folder"):
        jit.inlined(lambda: 0)
    for source in (path for path in kernel_sources() if path.stem not in ("cache", "compiler")):
        imported = {node.module for node in ast.walk(ast.parse(source.read_text())) if isinstance(node, ast.ImportFrom)}
        outside = {name for name in imported if name.startswith("blaze_ros") and "kernels" not in name.split(".")}
        assert outside <= {"blaze_ros.model.arrays"}, source  # which has only type aliases
