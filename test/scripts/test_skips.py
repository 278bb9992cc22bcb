"""In CI, a test that skips itself fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("variable", "summary"), [("1", "1 failed, 1 xfailed, 1 error"), ("", "2 skipped, 1 xfailed")])
def test_a_skipped_test_or_module_fails_in_ci_alone(tmp_path, variable, summary):
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    tests = "import pytest\ndef test_one(): pytest.skip('no')\ndef test_two(): pytest.xfail('known')"
    (tmp_path / "test_functions.py").write_text(tests)
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"]
    variables = os.environ | {"CI": variable, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    assert summary in subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True).stdout
