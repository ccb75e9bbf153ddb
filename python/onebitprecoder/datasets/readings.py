"""Lists the readings that an array's shape and names allow. judge.py chooses among them."""

import itertools
import re
from dataclasses import dataclass

from ..files.stored import Ambiguous, StoredArray, in_memory
from .layout import ECHO_ROLES, Layout, axis_names, layout_of_flat_data, layout_with_axes
from .tools import Roles

# What headings, cells and files may be called. The ends of a link, tx and rx, could be either.
_WORDS_OF_ROLE = {
    "user": "user ue usr position pos terminal",
    "antenna": "antenna ant element",
    "frame": "frame snapshot snap time slot realisation realization drop",
    "subcarrier": "subcarrier carrier sc freq frequency tone",
    "path": "path ray",
    "tap": "tap",
}
_ROLE_OF_WORD = {word: role for role, words in _WORDS_OF_ROLE.items() for word in words.split()}
# The last word of a name, without a plural's s, a word for "index", and a number or a wildcard.
_LAST_WORD = re.compile(r"([a-z]+?)s?[_ -]?(id|idx|index|no|number)?[_ -]?(\d+|[*?]+)?$")


@dataclass(frozen=True)
class Clues:
    """What is known of an array, beside its shape and its numbers."""

    users: int | None
    antennas: int | None
    axes: str | None
    fft_size: int | None  # None on a flat link
    picks_subcarriers: bool  # whether the user has chosen some
    delays: list[StoredArray]  # the arrays beside it that may hold its paths' delays
    names_delays: bool  # whether the user has named that array
    variable: str
    roles_by_tool: list[Roles]
    is_table: bool


def readings_that_need_no_judge(array: StoredArray, clues: Clues) -> list[Layout]:
    """For raw data, frames one below the other in a table, and --axes. The first one holds."""
    if array.is_shapeless or _is_one_long_column(array, clues):
        return _read_flat_data(array, clues)
    is_matrix_in_text = clues.is_table and len(array.shape) == 2
    if is_matrix_in_text and (layouts := _read_rows_as_frames(array, clues)):
        return layouts
    return [layout_with_axes(array, clues.axes)] if clues.axes else []


def readings_of(array: StoredArray, clues: Clues) -> list[Layout]:
    """All that have the users and the antennas that were asked for."""
    distinct: dict[str, Layout] = {}
    for roles in clues.roles_by_tool or _all_roles(array):
        layout = Layout(array, roles)
        if layout.has_both_parts:
            distinct.setdefault(layout.axes, layout)
    fitting = [
        layout
        for layout in distinct.values()
        if clues.antennas in (None, layout.antennas) and (clues.users or 0) <= layout.users
    ]
    if distinct and not fitting:
        users, antennas = clues.users or "any number of", clues.antennas or "any number of"
        raise ValueError(
            f"no reading of its shape {array.shape} has {users} users and {antennas} antennas; set "
            "--users and --antennas, or name the axes with --axes"
        )
    return fitting


def _all_roles(array: StoredArray) -> list[Roles]:
    """Each long axis gets a role of its own, and at most one of them runs over echoes."""
    named = roles_from_names(array)
    unnamed = [axis for axis, size in enumerate(array.shape) if size > 1 and axis not in named]
    free_roles = ["user", "antenna", "frame"]
    if not set(named.values()) & set(ECHO_ROLES):
        free_roles += ECHO_ROLES
    if not array.is_complex:
        free_roles.append("part")
    free_roles = [role for role in free_roles if role not in named.values()]
    found = []
    for choice in itertools.permutations(free_roles, len(unnamed)):
        if len(set(choice) & set(ECHO_ROLES)) <= 1:
            role_of = named | dict(zip(unnamed, choice, strict=True))
            found.append(tuple(role_of.get(axis, "") for axis in range(len(array.shape))))
    return found


def _is_one_long_column(array: StoredArray, clues: Clues) -> bool:
    long_sides = [size for size in array.shape if size > 1]
    if len(long_sides) != 1 or len(array.shape) > 2 or roles_from_names(array):
        return False
    if not clues.users or not clues.antennas:
        return False
    return long_sides[0] > max(clues.users, clues.antennas)


def _read_flat_data(array: StoredArray, clues: Clues) -> list[Layout]:
    layout = layout_of_flat_data(array, clues.users, clues.antennas, clues.axes)
    if clues.axes or array.is_shapeless or 1 in (clues.users, clues.antennas):
        return [layout]
    transposed = layout_of_flat_data(array, clues.users, clues.antennas, "antenna,user")
    return [layout, transposed]


def _read_rows_as_frames(array: StoredArray, clues: Clues) -> list[Layout]:
    """A table may hold frames one below the other. There is no reading if this one does not."""
    rows, columns = array.shape
    users, named = clues.users, roles_from_names(array)
    if 0 in named:
        return []
    if clues.axes:
        if users and axis_names(clues.axes) == ["frame", "user", "antenna"]:
            return [layout_of_flat_data(array, users, columns, clues.axes)]
        return []
    if not users:
        if rows > columns and clues.antennas not in array.shape and 1 not in named:
            raise Ambiguous(
                f"its {rows} rows of {columns} may be antennas, or the users of several frames; "
                "give --axes antenna,user, or --users",
                [{"axes": "antenna,user"}],
            )
        return []
    has_whole_frames = rows > users and rows % users == 0
    if has_whole_frames and users != columns and clues.antennas in (None, columns):
        frames = in_memory(array.whole().reshape(-1, users, columns))
        pool_of_users = Layout(array, ("user", "antenna"))
        return [Layout(frames, ("frame", "user", "antenna")), pool_of_users]
    return []


def roles_from_names(array: StoredArray) -> dict[int, str]:
    """The roles that the file's own names give its axes, as in user{i}, ue12.mat or user_id."""
    roles = {}
    for axis, name in enumerate(array.axis_names):
        word = _LAST_WORD.search(name.lower())
        if word and word[1] in _ROLE_OF_WORD:
            roles[axis] = _ROLE_OF_WORD[word[1]]
    return roles
