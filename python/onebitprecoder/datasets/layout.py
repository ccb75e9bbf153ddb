"""An array with a role for each axis, and the channel matrices in it."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ..files.stored import Ambiguous, Index, StoredArray, in_memory

ROLES = ("frame", "user", "antenna", "subcarrier", "path", "tap", "part")
ECHO_ROLES = ("subcarrier", "tap", "path")
PARTS = ("real", "interleaved", "halves")
_WITHIN_A_FRAME = ("subcarrier", "tap", "user", "antenna", "path", "part")


@dataclass(frozen=True, eq=False)
class Layout:
    """A role may span several axes, and "" is an axis of size 1."""

    array: StoredArray
    roles: tuple[str, ...]

    def size(self, role: str) -> int:
        return math.prod(self.array.shape[axis] for axis in self._axes_of(role))

    def _axes_of(self, role: str) -> list[int]:
        return [axis for axis, its_role in enumerate(self.roles) if its_role == role]

    def long_axes(self, role: str) -> list[int]:
        return [axis for axis in self._axes_of(role) if self.array.shape[axis] > 1]

    @property
    def echoes(self) -> str | None:
        """The role that makes the channel depend on frequency, if it has one."""
        return next((role for role in ECHO_ROLES if self.size(role) > 1), None)

    @property
    def users(self) -> int:
        return self.size("user")

    @property
    def antennas(self) -> int:
        return self.size("antenna")

    @property
    def has_both_parts(self) -> bool:
        """Whether its numbers are complex, or else have an axis for their two parts."""
        return self.size("part") == (1 if self.array.is_complex else 2)

    def read(self, frame: int, subcarrier: int | None, user: int | None = None) -> np.ndarray:
        """(taps, users, antennas) complex128, with the paths summed. `user` reads only that.

        With None as the subcarrier, all of them lie along the first axis.
        """
        return self.read_paths(frame, subcarrier, user).sum(axis=-1)

    def read_paths(self, frame: int, subcarrier: int | None, user: int | None = None) -> np.ndarray:
        """Likewise, with the paths along a last axis."""
        fixed = {"frame": frame, "": 0}
        if subcarrier is not None:
            fixed["subcarrier"] = subcarrier
        if user is not None:
            fixed["user"] = user
        values = np.asarray(self.array.read(self._index(fixed)), complex)
        kept_roles = [role for role in self.roles if role not in fixed]
        order = np.argsort([_WITHIN_A_FRAME.index(role) for role in kept_roles], kind="stable")
        shape = [1 if role in fixed else self.size(role) for role in _WITHIN_A_FRAME]
        values = values.transpose(order).reshape(shape)
        values = values[..., 0] + 1j * values[..., 1] if self.size("part") == 2 else values[..., 0]
        return values.reshape(-1, *values.shape[2:])

    def _index(self, fixed: dict[str, int]) -> Index:
        """Takes one position of each `fixed` role, and all of the others."""
        index: list[int | slice] = [slice(None)] * len(self.roles)
        for role, position in fixed.items():
            for axis in reversed(self._axes_of(role)):  # the last axis varies fastest
                position, index[axis] = divmod(int(position), self.array.shape[axis])
        return tuple(index)

    def block(self, index: Index) -> "Layout":
        """Some frames and users in memory, as one frame that has the users of them all."""
        values = replace(in_memory(self.array.read(index)), kind=self.array.kind)
        return Layout(values, tuple("user" if role == "frame" else role for role in self.roles))

    def numbers_in_block(self, index: Index, role: str) -> np.ndarray:
        """For each user of block(index), the number of its frame or of its user in the file."""
        axes = [axis for axis, own in enumerate(self.roles) if own in ("frame", "user")]
        ranges = [np.arange(self.array.shape[axis])[index[axis]] for axis in axes]
        numbers = np.zeros([len(each) for each in ranges], int)
        for axis, positions in zip(axes, np.ix_(*ranges), strict=True):
            if self.roles[axis] == role:
                numbers = numbers * self.array.shape[axis] + positions
        return numbers.ravel()

    def describe(self) -> str:
        axes = zip(self.roles, self.array.shape, strict=True)
        return "[" + ", ".join(f"{role} {size}" if role else "1" for role, size in axes) + "]"

    @property
    def axes(self) -> str:
        """The value of --axes that gives this layout."""
        roles = [role for role, size in zip(self.roles, self.array.shape, strict=True) if size > 1]
        return ",".join(roles or ["_"] * len(self.roles))


def axis_names(axes: str) -> list[str]:
    """The roles in a value of --axes. An underscore or a 1 passes over an axis of size 1."""
    words = [word.removesuffix("s") for word in re.findall(r"\w+", axes.lower())]
    names = ["" if word in ("_", "1") else word for word in words]
    for name in names:
        if name and name not in ROLES:
            raise ValueError(f"--axes knows {', '.join(ROLES)} and _, not {name!r}")
    return names


def layout_with_axes(array: StoredArray, axes: str) -> Layout:
    """The names are for all axes, or for those longer than 1."""
    shape, names = array.shape, axis_names(axes)
    long_axes = [axis for axis, size in enumerate(shape) if size > 1]
    if len(names) == len(long_axes):
        role_of = dict(zip(long_axes, names, strict=True))
        names = [role_of.get(axis, "") for axis in range(len(shape))]
    elif names[len(shape) :] == ["frame"]:  # MATLAB drops a last axis of size 1
        names.pop()
    if len(names) != len(shape) or not all(names[axis] for axis in long_axes):
        raise ValueError(f"--axes {axes!r} must name each axis longer than 1 in the shape {shape}")
    return Layout(array, tuple(names))


def layout_of_flat_data(
    array: StoredArray, users: int | None, antennas: int | None, axes: str | None
) -> Layout:
    """Raw data, or one long column, as frames of the sizes given."""
    count = math.prod(array.shape)
    if not (users and antennas):
        raise ValueError("raw data has no shape; give --users and --antennas")
    if count % (users * antennas):
        advice = "; if it is not complex64, give --sample-type" if array.is_shapeless else ""
        raise ValueError(f"its {count} values are no whole frames of {users} x {antennas}{advice}")
    names = axis_names(axes or "user,antenna")
    if "frame" not in names:
        names.insert(0, "frame")
    sizes = {"frame": count // (users * antennas), "user": users, "antenna": antennas}
    if sorted(names) != sorted(sizes):
        raise ValueError("--axes for raw data must list frame, user and antenna, slowest first")
    shape = tuple(sizes[name] for name in names)
    shaped = array.reshaped(shape) if array.reshaped else in_memory(array.whole().reshape(shape))
    return Layout(shaped, tuple(names))


def as_complex(array: StoredArray, parts: str | None, axes: str | None) -> StoredArray:
    """Real data as complex, unless its two parts lie on an axis of their own."""
    shape = array.shape
    if array.is_complex:
        if parts:
            raise ValueError("it is complex already, so --parts does not apply")
        return array
    if parts == "real":
        return replace(array, kind="c")
    if parts:
        return _joined_along_last_axis(array, parts)
    may_have_part_axis = "part" in axis_names(axes) if axes else (2 in shape and len(shape) > 2)
    if may_have_part_axis:
        return array
    raise Ambiguous(
        f"it holds real numbers, shape {shape}. Say where the imaginary parts are: --parts "
        "interleaved or --parts halves (along the last axis), --variable RE,IM, an axis called "
        "part in --axes, or --parts real for none",
        [{"parts": parts} for parts in PARTS[::-1]],
    )


def _joined_along_last_axis(array: StoredArray, parts: str) -> StoredArray:
    shape = array.shape
    if not shape or shape[-1] % 2:
        raise ValueError(f"--parts {parts} needs a last axis of even size, got shape {shape}")

    def read(index: Index) -> np.ndarray:
        values = array.read((*index[:-1], slice(None)))
        if parts == "halves":
            real, imaginary = np.split(values, 2, -1)
        else:
            real, imaginary = values[..., ::2], values[..., 1::2]
        return (real + 1j * imaginary)[..., index[-1]]

    return replace(array, shape=(*shape[:-1], shape[-1] // 2), kind="c", read=read)
