"""Opens a channel file. Where it can be read in several ways, each way is tried and offered."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

from .. import checks
from ..files.file_set import FileSet
from ..files.formats import blamed_on
from ..files.stored import Ambiguous, Flags, Offer, as_text
from .channel_file import ChannelFile
from .settings import FILE_SETTINGS, Band, FileSettings, Sizes

_MOST_OFFERS = 8
_MOST_FAILURES = 2  # that an error explains
_opening = threading.Lock()


@dataclass(frozen=True)
class Request:
    """A flat link must choose among a file's subcarriers, unless it only looks at the file."""

    name: str
    settings: FileSettings
    sizes: Sizes
    band: Band | None = None
    needs_subcarrier: bool = True

    def open(self) -> ChannelFile:
        """If it raises Ambiguous, each offer in that has been tried."""
        with _opening, blamed_on(Path(self.name)):
            try:
                return self._opened()
            except Ambiguous as error:
                failures: list[str] = []
                offers = list(islice(self._that_run(error, {}, failures), _MOST_OFFERS))
                question = ". ".join([error.question, *failures[:_MOST_FAILURES]])
                raise Ambiguous(question, offers=offers) from None

    def _opened(self) -> ChannelFile:
        files = FileSet.named(self.name, self.settings.sample_type, self.settings.header)
        file = _open_cached(files, self.settings, self.sizes, self.band)
        if self.needs_subcarrier and not self.band:
            file.require_a_subcarrier()
        return file

    def _with(self, flags: Flags) -> "Request":
        band = self.band and self.band._replace(**{k: flags[k] for k in flags if k in Band._fields})
        settings = replace(self.settings, **{k: flags[k] for k in flags if k in FILE_SETTINGS})
        return replace(self, settings=settings, band=band)

    def _that_run(self, error: Ambiguous, so_far: Flags, failures: list[str]) -> Iterator[Offer]:
        """Follows each choice through any further ones. It adds why others fail to `failures`."""
        for choice in error.choices:
            if choice.keys() & so_far.keys():  # it would undo an earlier choice
                continue
            flags = so_far | choice
            try:
                yield self._with(flags)._offer(flags)
            except Ambiguous as further:
                offers = list(islice(self._that_run(further, flags, []), _MOST_OFFERS))
                if not offers:
                    failures.append(f"With {as_text(flags)}, {further.question}")
                yield from offers
            except ValueError as failure:
                failures.append(f"With {as_text(flags)}, {failure}")

    def _offer(self, flags: Flags) -> Offer:
        file = self._opened()
        has_too_many = file.reader.users > min(file.reader.antennas, checks.MAX_USERS)
        if has_too_many and not self.sizes.users and (users := file.users_to_draw()):
            flags = flags | {"axes": file.layout.axes, "users": users}
        file.shape(flags.get("users", self.sizes.users))
        return Offer(flags, file.in_words())


@lru_cache(maxsize=4)
def _open_cached(
    files: FileSet, settings: FileSettings, sizes: Sizes, band: Band | None
) -> ChannelFile:
    return ChannelFile(files, settings, sizes, band)
