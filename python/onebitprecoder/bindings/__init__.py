"""The compiled kernels, and how they are run."""

import os
import threading
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from .. import checks

native: Any = import_module("._native", __name__)


class Cancelled(Exception):
    """A team was told to stop before it had a result."""


@dataclass(frozen=True)
class Team:
    """How many threads a kernel may use, and a switch by which any thread can stop it."""

    threads: int = 1
    cancel: threading.Event = field(default_factory=threading.Event)

    def check(self) -> None:
        if self.cancel.is_set():
            raise Cancelled


def thread_count(threads: int | None, name: str = "threads") -> int:
    """The number asked for; for None, all the cores that this process may use."""
    if threads is not None:
        return checks.whole(name, threads, 1, checks.MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def simd_target() -> str:
    """The instruction set in use: the best one, unless GR_ONEBIT_SIMD names another."""
    return os.environ.get("GR_ONEBIT_SIMD", "").upper() or native.simd_targets()[0]


native.use_simd_target(checks.choice("GR_ONEBIT_SIMD", simd_target(), native.simd_targets()))
