"""A data set's folder, and the process that writes to it. LeRobot would hold up the servo in this one."""

import fcntl
import os
import shutil
import subprocess
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from multiprocessing import Pipe
from pathlib import Path
from typing import NamedTuple

from blaze_ros.demonstrations.cameras import Shape
from blaze_ros.demonstrations.episode import Frames
from blaze_ros.errors import BlazeError
from blaze_ros.spawning import module_command, module_variables

INFO = Path("meta/info.json")
SCRATCH = ".recording"
WRITER = "blaze_ros.demonstrations.writer"
MISSING = 'recording needs LeRobot: in the clone of blaze_ros, run pip install ".[lerobot]"'


class Layout(NamedTuple):
    """What the frames of a data set hold. With `video`, the cameras' images are compressed as videos."""

    fps: int
    state_names: list[str]
    action_names: list[str]
    cameras: dict[str, Shape]
    video: bool


class Dataset:
    """A LeRobot data set that is open for more episodes. Opening raises BlazeError if the folder holds anything else.

    Attributes:
        scratch: A folder for the episode that is being recorded.
    """

    def __init__(self, folder: Path, layout: Layout) -> None:
        self._folder = folder
        self.scratch = folder / SCRATCH
        self._is_answer_due = False
        is_foreign = folder.is_dir() and not (folder / INFO).exists() and set(os.listdir(folder)) - {SCRATCH}
        if is_foreign or folder.is_file():
            raise BlazeError(f"{folder} exists, and is no LeRobot data set")
        with ExitStack() as opened:
            try:
                self._take_folder(opened)
                self._start_writer(opened)
            except OSError as error:
                raise BlazeError(f"{folder}: {error.strerror}") from None
            self._ask((folder, self.scratch, layout))
            self._opened = opened.pop_all()

    def save(self, frames: Frames) -> int:
        """Add an episode, wholly or not at all, and return its index. Raises BlazeError."""
        return self._ask(frames)

    def wait(self) -> None:
        """Wait for an episode whose saving went on after Ctrl-C. Raises BlazeError if that failed."""
        if self._is_answer_due:
            self._answer()

    def close(self) -> None:
        """Let the writer finish, and release the folder."""
        self._opened.close()

    def _take_folder(self, opened: ExitStack) -> None:
        is_new = not self._folder.exists()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self._folder, os.O_RDONLY)
        opened.callback(os.close, self._lock)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BlazeError(f"{self._folder} is in use by another recorder") from None
        shutil.rmtree(self.scratch, ignore_errors=True)  # of a program that was killed
        self.scratch.mkdir()
        opened.callback(self._tidy, is_new)

    def _tidy(self, is_new: bool) -> None:
        if self._is_writing():
            return
        shutil.rmtree(self.scratch, ignore_errors=True)
        if is_new and not os.listdir(self._folder):
            self._folder.rmdir()

    def _is_writing(self) -> bool:
        return hasattr(self, "_writer") and self._writer.poll() is None

    def _start_writer(self, opened: ExitStack) -> None:
        if not find_spec("lerobot"):
            raise BlazeError(MISSING)
        self._connection, theirs = Pipe()
        # LeRobot would ask its hub for any file that it misses.
        variables = module_variables() | {"HF_HUB_OFFLINE": "1", "HF_DATASETS_CACHE": str(self.scratch / "cache")}
        with theirs, (self.scratch / "log").open("wb") as log:
            # In a session of its own and with the lock, it finishes an episode whatever ends this program.
            self._writer = subprocess.Popen(
                [*module_command(WRITER), str(theirs.fileno())],
                pass_fds=[theirs.fileno(), self._lock],
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        opened.callback(self._writer.wait)
        opened.callback(self._connection.close)

    def _ask(self, request: object) -> int:
        with suppress(OSError):  # the answer says why the writer has ended
            self._connection.send(request)
        self._is_answer_due = True
        return self._answer()

    def _answer(self) -> int:
        try:
            answer: int | str = self._connection.recv()
        except (EOFError, OSError):
            last_words = (self.scratch / "log").read_text(errors="replace").strip().rpartition("\n")[2]
            answer = f"LeRobot's process has ended with status {self._writer.wait()}: {last_words}"
        self._is_answer_due = False
        if isinstance(answer, str):
            raise BlazeError(f"{self._folder}: {answer}")
        return answer
