"""Chooses the wanted array among those in a file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .. import checks
from .stored import Ambiguous, Index, StoredArray, from_parts, natural_order, stack
from .tree import Contents

Arrays = dict[str, StoredArray]
Candidate = TypeVar("Candidate")

# How the name of a real part differs from that of its imaginary part.
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))
_CELL_INDEX = re.compile(r"[{(]\s*([\w:]*)\s*[})]")
_LISTED = 10
_POSITIONS = re.compile(r"(loc|locs|locations?|pos|positions?|coord\w*|xyz)$", re.IGNORECASE)
_RAYS = re.compile(
    r"(^|[._])(aoa|aod|doa|dod|zoa|zod|toa|tau|delays?|theta|phi)($|_)", re.IGNORECASE
)


def choose(contents: Contents, name: str | None, flag: str) -> tuple[str, StoredArray]:
    """The array called `name`, or the only one that could be meant. `flag` is how to name one.

    Two real arrays named like H_re and H_im count as one complex array, "H_re,H_im". In a name, *
    and ? stand for any characters, and the arrays that match are stacked in natural order.
    """
    arrays = {key: array for key, array in contents.items() if isinstance(array, StoredArray)}
    is_one_unnamed_array = "" in arrays
    if name and not is_one_unnamed_array:
        parts = [_find(contents, arrays, part.strip()) for part in name.split(",")]
        if len(parts) == 1:
            return name, parts[0]
        if len(parts) > 2 or not _can_be_parts(*parts):
            raise ValueError(f"{flag} {name!r} must name two real arrays of one shape")
        return name, from_parts(*parts)
    name, array = _only_candidate(contents, arrays, flag)
    others = {key: thing for key, thing in contents.items() if key not in name.split(",")}
    if others:
        array = replace(array, notes=(*array.notes, f"the file also holds {listing(others)}"))
    return name, array


def prefer(candidates: list[Candidate], is_better: Callable[[Candidate], bool]) -> list[Candidate]:
    """The better candidates, or all of them if none is better."""
    return [candidate for candidate in candidates if is_better(candidate)] or candidates


def _only_candidate(contents: Contents, arrays: Arrays, flag: str) -> tuple[str, StoredArray]:
    families = _numbered_families(arrays)
    offered = arrays | _complex_pairs(arrays) | families | _complex_pairs(families)
    names = prefer(list(offered), lambda name: not _holds_scalars(offered[name]))
    others = {name: _what_else(name, offered[name]) for name in names}
    if names and all(others.values()):
        kinds = "; ".join(f"{name} seems to be {kind}" for name, kind in list(others.items())[-3:])
        raise ValueError(
            f"it seems to hold no channel matrix: {kinds}. Let the data set's own generator turn "
            f"those into complex channels, users by antennas, and save them. {flag} reads an array "
            "all the same"
        )
    names = [name for name in names if not others[name]]
    names = prefer(names, lambda name: offered[name].is_complex)
    names = prefer(names, lambda name: sum(size > 1 for size in offered[name].shape) > 1)
    if not names:
        raise ValueError(f"it holds no array of numbers, only: {listing(contents)}")
    if len(names) > 1 or "*" in names[0]:
        families_first = {name: offered[name] for name in sorted(names, key=lambda n: "*" not in n)}
        # An array that is part of a family is offered only with its family.
        apart = [x for x in families_first if re.sub(r"\d+", "*", x) not in families.keys() - {x}]
        raise Ambiguous(
            f"it holds several candidates: {listing(families_first)}; choose one with {flag}",
            [{flag.removeprefix("--"): name} for name in apart],
        )
    return names[0], offered[names[0]]


def _what_else(name: str, array: StoredArray) -> str | None:
    """What a real array is, if its name or its place shows that it is no channel."""
    if array.is_complex:
        return None
    if _POSITIONS.search(name) and sum(size > 1 for size in array.shape) <= 2:
        return "positions"
    is_one_of_unlike_cells = re.search(r"\{\d+\}", name)
    if _RAYS.search(name) or (is_one_of_unlike_cells and array.shape[0] in range(5, 12)):
        return "the parameters of rays"
    return None


def _holds_scalars(array: StoredArray) -> bool:
    return math.prod(array.shape[array.stacked_axes :]) <= 1


def described(thing: StoredArray | str) -> str:
    return str(thing.shape) if isinstance(thing, StoredArray) else f"({thing})"


def listing(contents: Mapping[str, StoredArray | str]) -> str:
    entries = [f"{name} {described(thing)}" for name, thing in contents.items()]
    text = ", ".join(entries[:_LISTED]) or "nothing"
    return f"{text} and {len(entries) - _LISTED} more" if len(entries) > _LISTED else text


def _normalised(name: str) -> str:
    """Letter case, the mark between fields and the indices of cells do not matter in a name."""
    return _CELL_INDEX.sub("", name.lower().replace("/", ".").strip("."))


def _find(contents: Contents, arrays: Arrays, name: str) -> StoredArray:
    if name in arrays:
        return arrays[name]
    pattern = re.escape(_normalised(name)).replace(r"\*", ".*").replace(r"\?", ".")
    matches = [key for key in contents if re.fullmatch(pattern, _normalised(key))]
    numbered = re.escape(name).replace(r"\*", r"\d+")  # as a family such as h1 to h4 is offered
    family = [key for key in matches if re.fullmatch(numbered, key)]
    if len(family) > 1 and len({described(contents[key]) for key in matches}) > 1:
        matches = family
    if not matches:  # HDF5 tools show the numbers of an Octave variable H as H/value
        matches = [key for key in contents if f"{_normalised(key)}.value" == _normalised(name)]
    if not matches:
        guess = checks.suggestion(name, arrays)
        raise ValueError(f"it has no variable {name!r}; its arrays are: {listing(arrays)}{guess}")
    numeric = {key: arrays[key] for key in matches if key in arrays}
    if not numeric:
        key = matches[0]
        raise ValueError(f"{key} holds no numbers that can be read: it is {contents[key]}")
    if len(numeric) == 1:
        [(key, array)] = numeric.items()
        return _with_cells_picked(key, array, name)
    has_wildcard = "*" in name or "?" in name
    if not has_wildcard or len({array.shape for array in numeric.values()}) > 1:
        advice = "; pad them with zeros to one shape" if has_wildcard else ""
        raise ValueError(
            f"{name!r} matches arrays that cannot be stacked: {listing(numeric)}{advice}"
        )
    return _stacked(numeric, name)


def _with_cells_picked(key: str, array: StoredArray, name: str) -> StoredArray:
    """data{2}.user{i}.H takes the second of the cells `data`, counted from 1 as MATLAB does."""
    indices = _CELL_INDEX.findall(name)
    picks = {axis: int(text) - 1 for axis, text in enumerate(indices) if text.isdecimal()}
    if not picks:
        return array
    if not len(indices) == key.count("{i}") == array.stacked_axes:
        raise ValueError(f"{name!r} does not fit {key}; give each {{}} a number or a letter")
    if not all(0 <= position < array.shape[axis] for axis, position in picks.items()):
        cells = array.shape[: array.stacked_axes]
        raise ValueError(f"{name!r} is out of range: {key} has {cells} cells")

    def read(index: Index) -> np.ndarray:
        full_index = list(index)
        for axis, position in picks.items():
            full_index.insert(axis, position)
        return array.read(tuple(full_index))

    shape = tuple(size for axis, size in enumerate(array.shape) if axis not in picks)
    names = tuple(word for axis, word in enumerate(array.axis_names) if axis not in picks)
    stacked_axes = array.stacked_axes - len(picks)
    return replace(array, shape=shape, read=read, axis_names=names, stacked_axes=stacked_axes)


def _stacked(members: Arrays, name: str) -> StoredArray:
    keys = sorted(members, key=natural_order)
    like = next((array for array in members.values() if array.is_complex), members[keys[0]])
    return stack(
        (len(keys),),
        lambda i: members[keys[i]],
        like=like,
        axis_name=name,
        member_name=lambda i: keys[i],
    )


def _numbered_families(arrays: Arrays) -> Arrays:
    """Arrays of one shape whose names differ only in a number, such as h1 to h4, as "h*"."""
    groups: dict[tuple[str, tuple[int, ...]], Arrays] = {}
    for key, array in arrays.items():
        is_one_of_unlike_cells = "{" in key.replace("{i}", "")
        if not is_one_of_unlike_cells:
            pattern = re.sub(r"\d+", "*", key)
            groups.setdefault((pattern, array.shape), {})[key] = array
    return {name: _stacked(group, name) for (name, _), group in groups.items() if len(group) > 1}


def _can_be_parts(real: StoredArray, imaginary: StoredArray) -> bool:
    return real.shape == imaginary.shape and not real.is_complex and not imaginary.is_complex


def _complex_pairs(arrays: Arrays) -> Arrays:
    """Real arrays named like H_re and H_im, as "H_re,H_im"."""
    key_by_lower_case = {key.lower(): key for key in arrays}
    pairs = {}
    for key, array in arrays.items():
        for real, imaginary in _PART_NAMES:
            for match in re.finditer(real, key.lower()):
                wanted = key[: match.start()] + imaginary + key[match.end() :]
                partner = key_by_lower_case.get(wanted.lower())
                if partner and _can_be_parts(array, arrays[partner]):
                    pairs[f"{key},{partner}"] = from_parts(array, arrays[partner])
    return pairs
