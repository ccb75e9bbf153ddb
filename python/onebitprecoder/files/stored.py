"""Arrays that stay in their file, of which a part is read at a time."""

import math
import mmap
import os
import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# For formats that can only be read whole. Others have no limit.
MAX_WHOLE_BYTES = 2**29

Index = tuple[int | slice, ...]  # for each axis, one position or a stretch without steps


class Stamp(NamedTuple):
    """Changes when its file does."""

    inode: int
    size: int
    modified_ns: int


Flags = dict[str, Any]  # settings by their names, such as {"axes": "user,antenna"}


class Offer(NamedTuple):
    flags: Flags
    meaning: str


def as_text(flags: Flags) -> str:
    """As they are typed in a shell."""
    pairs = ((name.replace("_", "-"), shlex.quote(str(value))) for name, value in flags.items())
    return " ".join(f"--{name} {value}" for name, value in pairs)


class Ambiguous(ValueError):
    """A sound file, which can be read in more than one way.

    `choices` might settle the question. `offers` have been tried, and give a channel.
    """

    def __init__(
        self, question: str, choices: Sequence[Flags] = (), offers: Sequence[Offer] = ()
    ) -> None:
        super().__init__(question)
        self.question, self.choices, self.offers = question, choices, offers

    def __str__(self) -> str:
        return self.with_offers("")

    def with_offers(self, command: str) -> str:
        """The question, and each offer's flags after the start of a command."""
        lines = [f"  # {x.meaning}\n  {command}{as_text(x.flags)}" for x in self.offers]
        return "\n".join([self.question, *lines])


@dataclass(frozen=True)
class StoredArray:
    shape: tuple[int, ...]
    kind: str  # NumPy's: "c" for complex, "f", "i" or "u"
    read: Callable[[Index], np.ndarray]
    axis_names: tuple[str, ...] = ()  # what the file calls its first axes; "" where it does not say
    stacked_axes: int = 0  # so many first axes run over cells, variables or files
    notes: tuple[str, ...] = ()  # what was passed over or assumed in reading it
    reshaped: Callable[[tuple[int, ...]], "StoredArray"] | None = None  # for raw data
    read_seconds: float = 5e-5  # about what one read takes, of each member if they are stacked

    @property
    def is_complex(self) -> bool:
        return self.kind == "c"

    @property
    def is_shapeless(self) -> bool:
        """Whether it is raw data, which takes any shape that it is given."""
        return self.reshaped is not None

    def whole(self) -> np.ndarray:
        check_loadable(self.shape, 16)
        return self.read((slice(None),) * len(self.shape))


def check_loadable(shape: tuple[int, ...], item_bytes: int) -> None:
    if math.prod(shape) * item_bytes > MAX_WHOLE_BYTES:
        raise ValueError(
            f"an array of shape {shape} is over the {MAX_WHOLE_BYTES // 2**20} MiB that may be "
            "loaded at once; channels in .npy, HDF5 or MATLAB's -v7.3 are read frame by frame"
        )


def stamp(path: Path) -> Stamp:
    status = os.stat(path)
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns)


def check_unchanged(path: Path, known: Stamp) -> None:
    if stamp(path) != known:
        raise ValueError("it was rewritten while it was being read")


def natural_order(name: object) -> list[int | str]:
    """A sort key under which h2 comes before h10."""
    pieces = re.split(r"(\d+)", str(name).lower())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)]


def in_memory(array: np.ndarray) -> StoredArray:
    return StoredArray(array.shape, array.dtype.kind, lambda index: array[index])


def from_parts(real: StoredArray, imaginary: StoredArray) -> StoredArray:
    def read(index: Index) -> np.ndarray:
        return real.read(index) + 1j * imaginary.read(index)

    return replace(real, kind="c", read=read, reshaped=None, read_seconds=2 * real.read_seconds)


def stack(
    counts: tuple[int, ...],
    fetch_member: Callable[[int], StoredArray | None],
    *,
    like: StoredArray,
    axis_name: str,
    member_name: Callable[[int], str],
) -> StoredArray:
    """Arrays of one shape as one array, each fetched when it is read. An empty one is zeros.

    The members make new first axes of the sizes `counts`, and are numbered in C's order.
    """
    depth = len(counts)
    numbers = np.arange(math.prod(counts)).reshape(counts)

    def read_member(number: int, index: Index) -> np.ndarray:
        member = fetch_member(number)
        if member is None or not math.prod(member.shape):
            return np.broadcast_to(0.0, like.shape)[index]
        if member.shape != like.shape:
            raise ValueError(
                f"{member_name(number)} has the shape {member.shape}, not {like.shape}"
            )
        return member.read(index)

    def read(index: Index) -> np.ndarray:
        wanted = np.asarray(numbers[index[:depth]])
        parts = np.array([read_member(int(number), index[depth:]) for number in wanted.flat])
        return parts.reshape(wanted.shape + parts.shape[1:])

    new_names = (axis_name,) if depth == 1 else ("",) * depth
    return StoredArray(
        shape=counts + like.shape,
        kind=like.kind,
        read=read,
        axis_names=new_names + like.axis_names,
        stacked_axes=depth + like.stacked_axes,
        notes=like.notes,
        read_seconds=like.read_seconds,
    )


def on_disk(
    path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...], fortran: bool = False
) -> StoredArray:
    """A plain array at an offset. Each read maps only the bytes it spans, so memory stays flat."""
    when_opened = stamp(path)
    needed = math.prod(shape) * dtype.itemsize
    available = when_opened.size - offset
    if min(shape, default=0) < 0 or needed > available:
        raise ValueError(
            f"it is cut short: shape {shape} needs {needed} bytes, and it has {available}"
        )
    strides = [
        dtype.itemsize * math.prod(shape[:axis] if fortran else shape[axis + 1 :])
        for axis in range(len(shape))
    ]

    def read(index: Index) -> np.ndarray:
        start, span = offset, dtype.itemsize
        kept_shape, kept_strides = [], []
        for position, size, stride in zip(index, shape, strides, strict=True):
            if isinstance(position, int):
                start += position * stride
            else:
                kept = range(size)[position]
                start += kept.start * stride
                span += (len(kept) - 1) * stride
                kept_shape.append(len(kept))
                kept_strides.append(stride)
        into_page = start % mmap.ALLOCATIONGRANULARITY
        check_unchanged(path, when_opened)
        with open(path, "rb", buffering=0) as file:
            pages = mmap.mmap(
                file.fileno(), into_page + span, offset=start - into_page, access=mmap.ACCESS_READ
            )
        return np.ndarray(kept_shape, dtype, pages, into_page, kept_strides).copy()

    return StoredArray(shape, dtype.kind, read)
