"""Arrays that stay in their file, of which a part is read at a time."""

import math
import mmap
import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# For formats that can only be read whole. Others have no limit.
MAX_WHOLE_BYTES = 2**29

Index = tuple[int | slice, ...]  # for each axis, one position or all of it


@dataclass(frozen=True)
class Stored:
    shape: tuple[int, ...]
    kind: str  # NumPy's: "c" for complex, "f", "i" or "u"
    read: Callable[[Index], np.ndarray]

    def whole(self) -> np.ndarray:
        require_loadable(self.shape, 16)
        return self.read((slice(None),) * len(self.shape))


def require_loadable(shape: tuple[int, ...], item_bytes: int) -> None:
    if math.prod(shape) * item_bytes > MAX_WHOLE_BYTES:
        raise ValueError(
            f"an array of shape {shape} is over the {MAX_WHOLE_BYTES // 2**20} MiB that may be "
            "loaded at once; channels in .npy, HDF5 or MATLAB's -v7.3 are read frame by frame"
        )


def in_memory(array: np.ndarray) -> Stored:
    return Stored(array.shape, array.dtype.kind, lambda index: array[index])


def joined(real: Stored, imaginary: Stored) -> Stored:
    return Stored(real.shape, "c", lambda index: real.read(index) + 1j * imaginary.read(index))


def on_disk(
    path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...], fortran: bool = False
) -> Stored:
    """A plain array at an offset. Each read maps only the bytes it spans, so memory stays flat."""
    needed, held = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if min(shape, default=0) < 0 or needed > held:
        raise ValueError(f"it is cut short: shape {shape} needs {needed} bytes, and it has {held}")
    steps = [
        dtype.itemsize * math.prod(shape[:axis] if fortran else shape[axis + 1 :])
        for axis in range(len(shape))
    ]
    file = path.open("rb")

    def read(index: Index) -> np.ndarray:
        axes = list(zip(index, shape, steps, strict=True))
        start = offset + sum(at * step for at, _, step in axes if isinstance(at, int))
        sizes = [size for at, size, _ in axes if isinstance(at, slice)]
        strides = [step for at, _, step in axes if isinstance(at, slice)]
        span = dtype.itemsize + sum((n - 1) * step for n, step in zip(sizes, strides, strict=True))
        if os.fstat(file.fileno()).st_size < start + span:
            raise ValueError("it was cut short while it was being read")
        skip = start % mmap.ALLOCATIONGRANULARITY
        pages = mmap.mmap(file.fileno(), skip + span, offset=start - skip, access=mmap.ACCESS_READ)
        return np.ndarray(sizes, dtype, pages, skip, strides).copy()

    weakref.finalize(read, file.close)
    return Stored(shape, dtype.kind, read)
