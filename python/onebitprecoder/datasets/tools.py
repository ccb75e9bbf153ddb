"""How Sionna and QuaDRiGa lay out their channels."""

import re

from ..files.stored import StoredArray, stack
from ..files.tree import Contents

Roles = tuple[str, ...]

# Sionna's axes are the batch, the receiver, its antenna, the transmitter and its antenna. Then come
# OFDM symbol and subcarrier for a response, path and time for paths, or time and tap for taps.
SIONNA_AXES = 7
SIONNA_DELAY_AXES = (0, 1, 3, 5)  # those of the seven that its `tau` has
_SIONNA_ENDS = (
    ("frame", "user", "user", "antenna", "antenna"),
    ("frame", "antenna", "antenna", "user", "user"),  # an uplink
)
_SIONNA_LAST_TWO = (("frame", "subcarrier"), ("path", "frame"), ("frame", "tap"))

# QuaDRiGa saves each link by itself. mat_save() gives it the axes receiver, transmitter, path and
# snapshot. In HDF5 the first three are back to front, and each snapshot has a group of its own.
_MARK = "ChannelDims"  # a variable that all its files have
_MAT_SAVE = re.compile(r"channel_[\d*?]+_Coeffs")
_HDF5 = re.compile(r"channel_[\d*?]+(\.Snap_[\d*?]+)?\.coeff_re")
_BOTH_DIRECTIONS = (("user", "antenna"), ("antenna", "user"))


def quadriga_variable(contents: Contents) -> str | None:
    """The name that stacks all the links of a QuaDRiGa file."""
    for key in contents:
        pattern = re.sub(r"\d+", "*", key)
        if _MAT_SAVE.fullmatch(key) and _MARK in contents:
            return pattern
        if _HDF5.fullmatch(key):
            return f"{pattern},{pattern.replace('coeff_re', 'coeff_im')}"
    return None


def roles_by_tool(variable: str, array: StoredArray, contents: Contents) -> list[Roles]:
    """If a known tool wrote the array, the roles that it allows, with the downlink's first."""
    own_axes = len(array.shape) - array.stacked_axes
    stacked = ["user"] * array.stacked_axes
    if len(array.shape) == SIONNA_AXES and array.is_complex:
        return [(*ends, *last_two) for last_two in _SIONNA_LAST_TWO for ends in _SIONNA_ENDS]
    if _MAT_SAVE.fullmatch(variable) and _MARK in contents and own_axes <= 4:
        # MATLAB drops last axes of size 1.
        return [(*stacked, *(*ends, "path", "frame")[:own_axes]) for ends in _BOTH_DIRECTIONS]
    if _HDF5.match(variable) and own_axes == 3 and array.is_complex:
        if stacked and "Snap_*" in variable:
            stacked[-1] = "frame"
        return [(*stacked, "path", *ends[::-1]) for ends in _BOTH_DIRECTIONS]
    return []


def warning_of_sites(variable: str, contents: Contents) -> str | None:
    """QuaDRiGa's links form an array, mostly of receivers by transmitters."""
    sides = contents.get(_MARK)
    if not (variable.startswith("channel_*") and isinstance(sides, StoredArray)):
        return None
    long_sides = [int(side) for side in sides.whole().real.ravel() if side > 1]
    if len(long_sides) < 2:
        return None
    return (
        f"its links form an array of {' x '.join(map(str, long_sides))}, as with several base "
        f"stations, yet each is taken for a user of one. --user-indices 0:{long_sides[0] - 1} "
        "takes the first column of that array"
    )


def with_snapshots_apart(variable: str, array: StoredArray, contents: Contents) -> StoredArray:
    """Splits the one axis that "channel_*.Snap_*" stacks into links and snapshots."""
    if not variable.startswith("channel_*.Snap_*.") or array.stacked_axes != 1:
        return array
    groups = {tuple(key.split(".")[:2]) for key in contents if ".Snap_" in key}
    links, snapshots = (len(set(names)) for names in zip(*groups, strict=True))
    if links * snapshots != array.shape[0]:
        raise ValueError("its links differ in their numbers of snapshots; save equally many")

    def member(number: int) -> StoredArray:
        return StoredArray(
            array.shape[1:],
            array.kind,
            lambda index: array.read((number, *index)),
            read_seconds=array.read_seconds,
        )

    return stack((links, snapshots), member, like=member(0), axis_name="", member_name=str)
