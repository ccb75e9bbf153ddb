"""The process that runs SciPy's .mat reader for matlab.py. It needs nothing of this package.

On stdout: a JSON line of the variables' shapes and classes, a JSON line of the numeric arrays'
names, then each of those as .npy.
"""

import json
import sys
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat


def _walk(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(f"{name}.{field}", value[field].item())


def main(path: str) -> None:
    listed = [entry for entry in whosmat(path) if entry[2] not in ("cell", "char", "sparse")]
    print(json.dumps([entry[1:] for entry in listed], default=int), flush=True)
    names = [name for name, _, _ in listed]
    content = loadmat(path, variable_names=names)
    arrays = dict(found for name in names for found in _walk(name, content[name]))
    print(json.dumps(list(arrays)), flush=True)
    pipe: Any = SimpleNamespace(write=sys.stdout.buffer.write)  # NumPy would seek in a real file
    for array in arrays.values():
        np.save(pipe, array, allow_pickle=False)


if __name__ == "__main__":
    main(sys.argv[1])
