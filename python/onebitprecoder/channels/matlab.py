"""MATLAB files before v7.3.

One wrong byte can crash SciPy's reader, so it runs in a child process. Only loading a variable
shows whether it is complex, so all are loaded.
"""

import json
import math
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .stored import Stored, in_memory, require_loadable


def read_mat(path: Path) -> dict[str, Stored]:
    script = Path(__file__).with_name("matlab_child.py")
    with subprocess.Popen(
        [sys.executable, "-P", "-W", "ignore", script, path],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as child:
        try:
            return _receive(child.stdout)
        except EOFError:
            said = child.communicate()[1].decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(said if child.returncode > 0 else "it crashed SciPy's reader") from None
        finally:
            child.kill()


def _receive(pipe: Any) -> dict[str, Stored]:
    def whole(data: bytes) -> bytes:
        if not data:
            raise EOFError
        return data

    listed = json.loads(whole(pipe.readline()))
    for shape, kind in listed:
        require_loadable(tuple(shape), 8 if kind == "single" else 16)
    require_loadable((sum(math.prod(shape) for shape, _ in listed),), 8)
    stream = SimpleNamespace(read=lambda count: whole(pipe.read(count)))
    npy: Any = np.lib.format
    names = json.loads(whole(pipe.readline()))
    return {name: in_memory(npy.read_array(stream, allow_pickle=False)) for name in names}
