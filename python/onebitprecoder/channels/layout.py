"""Works out which axis of an array is which. It infers only what the sizes make certain."""

import itertools
import math
import re
from dataclasses import dataclass

import numpy as np

from .stored import Index, Stored

ROLES = ("frame", "user", "antenna", "subcarrier", "part")
PARTS = ("real", "interleaved", "halves")
_SIONNA = ("frame", "user", "user", "antenna", "antenna", "frame", "subcarrier")
_PAPER = (24, 128)


@dataclass(frozen=True)
class Layout:
    """A role for each axis. A role may span several axes, and "" is an axis of size 1."""

    array: Stored
    roles: tuple[str, ...]
    subcarrier: int = 0

    def size(self, role: str) -> int:
        return math.prod(self._sizes(role))

    def _sizes(self, role: str) -> list[int]:
        return [n for n, own in zip(self.array.shape, self.roles, strict=True) if own == role]

    def read(self, frame: int) -> np.ndarray:
        """(K, N) complex128."""
        positions = {
            role: iter(np.unravel_index(at, self._sizes(role) or [1]))
            for role, at in (("frame", frame), ("subcarrier", self.subcarrier), ("", 0))
        }
        index = tuple(
            int(next(positions[r])) if r in positions else slice(None) for r in self.roles
        )
        kept = [role for role in self.roles if role not in positions]
        order = sorted(range(len(kept)), key=lambda axis: ROLES.index(kept[axis]))
        values = np.asarray(self.array.read(index), complex).transpose(order)
        values = values.reshape(self.size("user"), self.size("antenna"), -1)
        return values[..., 0] + 1j * values[..., 1] if self.size("part") == 2 else values[..., 0]

    def describe(self) -> str:
        axes = zip(self.roles, self.array.shape, strict=True)
        return "[" + ", ".join(f"{role} {size}" if role else "1" for role, size in axes) + "]"


def arrange(
    array: Stored, users: int | None, antennas: int | None, axes: str | None, subcarrier: int | None
) -> Layout:
    shape = array.shape
    roles = _named(shape, axes) if axes else _inferred(array, users, antennas, subcarrier)
    layout = Layout(array, roles, subcarrier or 0)
    for role, wanted in (("user", users), ("antenna", antennas)):
        if wanted not in (None, layout.size(role)):
            raise ValueError(f"read as {layout.describe()}, it does not have {wanted} {role}s")
    if layout.size("part") != (1 if array.kind == "c" else 2):
        raise ValueError("an axis named part must have size 2, and only real data has one")
    count = layout.size("subcarrier")
    if (subcarrier is None and count > 1) or (subcarrier or 0) >= count:
        raise ValueError(
            f"read as {layout.describe()}, it needs --subcarrier from 0 to {count - 1}; to use "
            "them all, call that axis frame in --axes"
        )
    return layout


def as_complex(array: Stored, parts: str | None, axes: str | None) -> Stored:
    """Real data as complex, unless its two parts lie on an axis of their own."""
    shape = array.shape
    if array.kind == "c":
        if parts:
            raise ValueError("it is complex already, so --parts does not apply")
        return array
    if not parts:
        if "part" in axes.lower() if axes else (2 in shape and len(shape) > 2):
            return array
        raise ValueError(
            f"it holds real numbers, shape {shape}. Say where the imaginary parts are: --parts "
            "interleaved or --parts halves (along the last axis), --variable RE,IM, an axis called "
            "part in --axes, or --parts real for none"
        )
    if parts == "real":
        return Stored(shape, "c", array.read)
    if not shape or shape[-1] % 2:
        raise ValueError(f"--parts {parts} needs a last axis of even size, got shape {shape}")

    def read(index: Index) -> np.ndarray:
        values = array.read((*index[:-1], slice(None)))
        halves = (
            np.split(values, 2, -1) if parts == "halves" else (values[..., ::2], values[..., 1::2])
        )
        return (halves[0] + 1j * halves[1])[..., index[-1]]

    return Stored((*shape[:-1], shape[-1] // 2), "c", read)


def _named(shape: tuple[int, ...], axes: str) -> tuple[str, ...]:
    """Names are for all axes, or for those longer than 1. "_" passes over an axis of size 1."""
    names = [name.removesuffix("s") for name in re.findall(r"\w+", axes.lower())]
    names = ["" if name in ("_", "1") else name for name in names]
    if unknown := [name for name in names if name and name not in ROLES]:
        raise ValueError(f"--axes knows {', '.join(ROLES)} and _, not {unknown[0]!r}")
    if len(names) != len(shape) and len(names) == sum(size > 1 for size in shape):
        queue = iter(names)
        names = [next(queue) if size > 1 else "" for size in shape]
    elif names[len(shape) :] == ["frame"]:  # MATLAB drops a last axis of size 1
        names.pop()
    if len(names) != len(shape) or any(n > 1 and not r for n, r in zip(shape, names, strict=True)):
        raise ValueError(f"--axes {axes!r} must name each axis longer than 1 in the shape {shape}")
    return tuple(names)


def _inferred(
    array: Stored, users: int | None, antennas: int | None, subcarrier: int | None
) -> tuple[str, ...]:
    shape = array.shape
    if len(shape) == len(_SIONNA) and array.kind == "c":
        return _SIONNA
    long = [axis for axis, size in enumerate(shape) if size > 1]
    others = ["frame"] if subcarrier is None else ["frame", "subcarrier"]
    pool = ["user", "antenna", *others] + ([] if array.kind == "c" else ["part"])
    readings = []
    for names in itertools.permutations(pool, len(long)):
        by_axis = dict(zip(long, names, strict=True))
        reading = Layout(array, tuple(by_axis.get(axis, "") for axis in range(len(shape))))
        k, n = reading.size("user"), reading.size("antenna")
        if (
            users in (None, k)
            and antennas in (None, n)
            and reading.size("part") == (1 if array.kind == "c" else 2)
            and (not subcarrier or "subcarrier" in names)
        ):
            readings.append(reading)
    # Between readings that fit, prefer a whole matrix with more antennas than users; then one of
    # the paper's size, which is what the options default to.
    for likely in (
        lambda r: "antenna" in r.roles,
        lambda r: "user" in r.roles,
        lambda r: subcarrier is None or "subcarrier" in r.roles,
        lambda r: r.size("user") <= r.size("antenna"),
        lambda r: (r.size("user"), r.size("antenna")) == _PAPER,
    ):
        readings = list(filter(likely, readings)) or readings
    if len(readings) == 1:
        return readings[0].roles
    if not readings and len(long) <= len(pool):
        sizes = f"{users or 'any number of'} users and {antennas or 'any number of'} antennas"
        raise ValueError(
            f"no reading of its shape {shape} has {sizes}; set --users and --antennas, or name "
            "the axes with --axes"
        )
    examples = [",".join(filter(None, reading.roles)) for reading in readings[:6]]
    raise ValueError(
        f"its shape {shape} can be read in several ways; name the axes in order with --axes "
        + (" or ".join(examples) or f"(from {', '.join(ROLES)})")
    )
