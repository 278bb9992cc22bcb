"""Compiled kernels on disk.

Numba's own cache is tied to a file's path and date, notices no change in a helper from another file, and fails for
good on a damaged entry. This one is keyed by content, and takes an entry that it cannot verify as missing.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder, write_atomically

PACKAGE = Path(__file__).parents[1]
KEPT_VERSIONS = 4  # of the sources, so that a few checkouts and branches do not evict each other
CHECKSUM_BYTES = 32

logger = logging.getLogger("blaze_ros")


def kernel_sources() -> list[Path]:
    """The source files of all numba-compiled code: those in a folder named `kernels`."""
    return sorted(PACKAGE.glob("**/kernels/*.py"))


@cache
def version_folder() -> Path:
    """The cache folder for the kernels' present source, numba and Python. It need not exist yet."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {sys.version_info[:2]}".encode())
    for source in kernel_sources():
        digest.update(source.relative_to(PACKAGE).as_posix().encode())
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    root = Path(numba.config.CACHE_DIR) / "blaze_ros" if numba.config.CACHE_DIR else cache_folder()
    folder = root / "kernels" / digest.hexdigest()[:16]
    with contextlib.suppress(OSError):
        os.utime(folder)  # marks it as in use, for `_prune`
    return folder


class KernelCache(NullCache):
    """The disk cache of one numba function, with a file for each signature and CPU. It needs no lock."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def cache_path(self) -> str:
        """The folder in which the compiled kernels are stored."""
        return str(version_folder())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The cached machine code for the argument types `sig`, or None if there is none."""
        payload = self._read(sig, target_context)
        if payload is None:
            return None
        # Not numba's `refresh`, which takes half a second to import what only compiling needs.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def has(self, signature: Any, target_context: Any) -> bool:
        """Whether the cache has an entry with a valid checksum for these argument types."""
        return self._read(signature, target_context) is not None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a compiled kernel. A cache that cannot be written draws a warning."""
        payload = serialize.dumps(cres._reduce())
        try:
            _make_version_folder()
            write_atomically(self._entry(sig, cres.codegen), hashlib.sha256(payload).digest() + payload)
        except (OSError, BlazeError):
            warn_once(f"Kernels cannot be cached, so every run compiles them: {version_folder()} is not writable.")

    def _read(self, signature: Any, target_context: Any) -> bytes | None:
        try:
            content = self._entry(signature, target_context.codegen()).read_bytes()
        except OSError:
            return None
        checksum = content[:CHECKSUM_BYTES]
        payload = content[CHECKSUM_BYTES:]
        return payload if hashlib.sha256(payload).digest() == checksum else None

    def _entry(self, signature: Any, codegen: Any) -> Path:
        cpu = codegen.magic_tuple()
        variant = hashlib.sha256(f"{signature} {cpu}".encode()).hexdigest()[:16]
        return version_folder() / f"{self._name}-{variant}"


@cache
def warn_once(message: str) -> None:
    """Log a warning, unless this process has logged it before."""
    logger.warning(message)


def is_writable() -> bool:
    """Whether compiled kernels can be stored in the disk cache. It creates the cache's folder."""
    with contextlib.suppress(OSError):
        _make_version_folder()
    return os.access(version_folder(), os.W_OK)


def _make_version_folder() -> None:
    folder = version_folder()
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        _prune(folder.parent)


def _prune(root: Path) -> None:
    with contextlib.suppress(OSError):  # another process may be pruning too
        newest_first = sorted(root.iterdir(), key=lambda folder: folder.stat().st_mtime, reverse=True)
        for folder in newest_first[KEPT_VERSIONS:]:
            shutil.rmtree(folder, ignore_errors=True)
