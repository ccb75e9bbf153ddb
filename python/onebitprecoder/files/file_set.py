"""One array from a file, or stacked from the files in a folder or those that match a pattern."""

import glob
import hashlib
import math
import os
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Self

from .formats import ENDINGS, blamed_on, open_contents
from .stored import MAX_WHOLE_BYTES, Stamp, StoredArray, natural_order, stack, stamp
from .tree import Contents
from .variables import choose

_OPENING_SECONDS = 5e-4  # about, for each file


def paths_of(name: str) -> list[Path]:
    """The files that a name, a folder or a pattern stands for, in natural order."""
    if os.path.isfile(name):
        return [Path(name)]
    paths = _in_folder(Path(name)) if os.path.isdir(name) else map(Path, glob.glob(name))
    return sorted((path for path in paths if path.is_file()), key=natural_order)


def _in_folder(folder: Path) -> list[Path]:
    """The files with its most common ending that we can read. In a tie, .txt is a description."""
    readable = [
        p for p in sorted(folder.iterdir()) if p.suffix.lower() in ENDINGS and p.name[0] != "."
    ]
    counts = Counter(path.suffix.lower() for path in readable)
    commonest = max(counts, key=lambda ending: (counts[ending], ending != ".txt"), default="")
    return [path for path in readable if path.suffix.lower() == commonest]


@dataclass(frozen=True)
class FileSet:
    """Files as they are now. It changes when one of them does, and so ends what is cached."""

    name: str
    paths: tuple[Path, ...]
    stamps: tuple[Stamp, ...]
    sample_type: str | None
    header: bool | None

    @classmethod
    def named(cls, name: str, sample_type: str | None = None, header: bool | None = None) -> Self:
        paths = tuple(paths_of(name))
        if not paths:
            raise FileNotFoundError(f"{name} is no file, and holds or matches none")
        return cls(name, paths, tuple(map(stamp, paths)), sample_type, header)

    def contents(self) -> Contents:
        """Of the first file."""
        return _cached_contents(self.paths[0], self.stamps[0], self.sample_type, self.header)

    def array(self, variable: str | None, flag: str) -> tuple[str, StoredArray]:
        """The variable's name and its array. `flag` is how a user names a variable."""
        name, first = choose(self.contents(), variable, flag)
        if len(self.paths) == 1:
            return name, first

        @lru_cache(maxsize=max(MAX_WHOLE_BYTES // (16 * math.prod(first.shape)), 1))
        def member(i: int) -> StoredArray:
            with blamed_on(Path(self.paths[i].name)):
                contents = open_contents(self.paths[i], self.sample_type, self.header)
                # A file may have a name of its own for the array, such as h7 in user7.mat.
                wanted = variable or (name if name in contents else None)
                _, array = choose(contents, wanted, flag)
                return array

        array = stack(
            (len(self.paths),),
            member,
            like=first,
            axis_name=self.paths[0].stem,
            member_name=lambda i: self.paths[i].name,
        )
        notes = (self._stacking_note(), *first.notes)
        return name, replace(array, notes=notes, read_seconds=first.read_seconds + _OPENING_SECONDS)

    def _stacking_note(self) -> str:
        note = f"stacked {len(self.paths)} files, {self.paths[0].name} to {self.paths[-1].name}"
        others = len(os.listdir(self.name)) - len(self.paths) if os.path.isdir(self.name) else 0
        return f"{note}, and passed over {others} more" if others else note

    def digest(self) -> str:
        digests = list(map(_cached_digest, self.paths, self.stamps))
        if len(digests) == 1:
            return digests[0]
        return hashlib.sha256("".join(digests).encode()).hexdigest()


# In both, the stamp is there for the cache's key.


@lru_cache(maxsize=1)
def _cached_contents(
    path: Path, stamp: Stamp, sample_type: str | None, header: bool | None
) -> Contents:
    return open_contents(path, sample_type, header)


@lru_cache(maxsize=2**17)
def _cached_digest(path: Path, stamp: Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
