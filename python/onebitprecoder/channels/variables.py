"""Chooses the wanted array among those in a file."""

import math
import re

from .formats import Arrays
from .stored import Stored, joined

# How the name of a real part differs from that of its imaginary part.
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))


def choose(arrays: Arrays, name: str | None, option: str) -> tuple[str, Stored]:
    """The array called `name`, or the only one that could be meant. `option` is how to name one.

    Two real arrays named like H_re and H_im count as one complex array, "H_re,H_im".
    """
    listing = ", ".join(f"{key} {array.shape}" for key, array in arrays.items()) or "none"
    if name and "" not in arrays:
        parts = [_find(arrays, part.strip(), listing) for part in name.split(",")]
        if len(parts) == 1:
            return name, parts[0]
        if len(parts) > 2 or not _pairable(*parts):
            raise ValueError(f"{option} {name!r} must name two real arrays of one shape")
        return name, joined(*parts)
    found = {key: array for key, array in (arrays | _pairs(arrays)).items() if _size(array) > 0}
    # Narrow down while anything is left: to more than scalars, to complex arrays, to matrices.
    for wanted in (
        lambda array: _size(array) > 1,
        lambda array: array.kind == "c",
        lambda array: sum(size > 1 for size in array.shape) > 1,
    ):
        found = {key: array for key, array in found.items() if wanted(array)} or found
    if not found:
        raise ValueError("it holds no array of numbers (cells and pickled objects are not read)")
    if len(found) > 1:
        candidates = ", ".join(f"{key} {array.shape}" for key, array in found.items())
        raise ValueError(f"it holds several candidates: {candidates}; choose one with {option}")
    return found.popitem()


def _size(array: Stored) -> int:
    return math.prod(array.shape)


def _find(arrays: Arrays, name: str, listing: str) -> Stored:
    name = name.lstrip("/")
    alike = [
        key for key in arrays if key.lower().replace("/", ".") == name.lower().replace("/", ".")
    ]
    if name not in arrays and len(alike) != 1:
        raise ValueError(f"it has no variable {name!r}; its arrays are: {listing}")
    return arrays[name if name in arrays else alike[0]]


def _pairable(real: Stored, imaginary: Stored) -> bool:
    return real.shape == imaginary.shape and "c" not in (real.kind, imaginary.kind)


def _pairs(arrays: Arrays) -> Arrays:
    by_lower, pairs = {key.lower(): key for key in arrays}, {}
    for key, array in arrays.items():
        for real, imaginary in _PAIRS:
            for match in re.finditer(real, key.lower()):
                partner = by_lower.get(
                    (key[: match.start()] + imaginary + key[match.end() :]).lower()
                )
                if partner and _pairable(array, arrays[partner]):
                    pairs[f"{key},{partner}"] = joined(array, arrays[partner])
    return pairs
