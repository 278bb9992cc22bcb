"""A reader who types the code blocks of a page of the manual, one after another."""

import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from time import monotonic
from typing import NamedTuple
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"(?:<!-- (?P<remark>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<code>.*?)```", re.DOTALL)
EXEMPTIONS = ("needs hardware", "needs a ROS distribution")
TIMEOUT = 180  # s


class Block(NamedTuple):
    remark: str | None
    language: str
    code: str


def sections(page):
    """The blocks that need neither hardware nor a ROS distribution, under each heading of the second rank."""
    found = {}
    for section in (ROOT / "docs" / page).read_text().split("\n## "):
        blocks = [Block(**match.groupdict()) for match in BLOCK.finditer(section)]
        found[section.partition("\n")[0]] = [block for block in blocks if block.remark not in EXEMPTIONS]
    return found


class Reader(ExitStack):
    """Works in a folder that looks like a clone. What runs until Ctrl-C gets a terminal of its own."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        for name in ("examples", "scripts"):
            (folder / name).symlink_to(ROOT / name)

    def follow(self, blocks):
        """What they print."""
        return "".join(map(self._type, blocks))

    def _type(self, block):
        if block.code.startswith("blaze up"):
            return self._wait_for_system(self._start(block.code))
        if block.code.startswith("blaze view"):
            address = self._start(block.code, stdout=subprocess.PIPE).stdout.readline().split()[-1]
            with build_opener(ProxyHandler({})).open(address) as page:
                return re.search("<title>.*?</title>", page.read().decode())[0]
        done = self._run({"bash": ["bash", "-eo", "pipefail"], "python": [sys.executable]}[block.language], block.code)
        assert done.returncode == {None: 0, "exits 1": 1}[block.remark], block.code + done.stdout
        return done.stdout

    def _run(self, interpreter, code):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run([*interpreter, "-c", code], cwd=self._folder, text=True, timeout=TIMEOUT, **streams)

    def _start(self, line, **streams):
        process = self.enter_context(
            subprocess.Popen(["bash", "-c", f"exec {line}"], cwd=self._folder, text=True, **streams)
        )
        self.callback(process.send_signal, signal.SIGINT)
        return process

    def _wait_for_system(self, up):
        deadline = monotonic() + TIMEOUT
        while not re.search(r"^tool ", self._run(["bash"], "blaze status").stdout, re.MULTILINE):
            assert up.poll() is None
            assert monotonic() < deadline
        return ""
