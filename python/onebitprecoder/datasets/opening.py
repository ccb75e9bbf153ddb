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

_MOST_OFFERS, _MOST_TRIALS = 8, 32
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
                return self.open_as_it_is()
            except Ambiguous as error:
                trials = _Trials(self)
                offers = list(islice(trials.offers_for(error, {}), _MOST_OFFERS))
                question = ". ".join([error.question, *trials.failures[:_MOST_FAILURES]])
                raise Ambiguous(question, offers=offers) from None

    def open_as_it_is(self) -> ChannelFile:
        files = FileSet.named(self.name, self.settings.sample_type, self.settings.header)
        file = _open_cached(files, self.settings, self.sizes, self.band)
        if self.needs_subcarrier and not self.band:
            file.require_a_subcarrier()
        return file

    def with_flags(self, flags: Flags) -> "Request":
        band = self.band and self.band._replace(**{k: flags[k] for k in flags if k in Band._fields})
        settings = replace(self.settings, **{k: flags[k] for k in flags if k in FILE_SETTINGS})
        return replace(self, settings=settings, band=band)


class _Trials:
    """Follows the choices of an Ambiguous through any further ones, until each gives a channel."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._trials_left = _MOST_TRIALS
        self.failures: list[str] = []  # why some of the first choices give none

    def offers_for(self, error: Ambiguous, so_far: Flags) -> Iterator[Offer]:
        for choice in error.choices:
            undoes_a_choice = bool(choice.keys() & so_far.keys())
            # Among several real arrays, any would pass for a channel with some --parts.
            is_far_fetched = "parts" in choice and "variable" in so_far
            if not (undoes_a_choice or is_far_fetched):
                yield from self._offers_with(so_far | choice, explains_failure=not so_far)

    def _offers_with(self, flags: Flags, explains_failure: bool = False) -> Iterator[Offer]:
        if not self._trials_left:
            return
        self._trials_left -= 1
        try:
            file = self._request.with_flags(flags).open_as_it_is()
            offer = self._offer(file, flags)
        except ValueError as error:
            further = self.offers_for(error, flags) if isinstance(error, Ambiguous) else ()
            offers = list(islice(further, _MOST_OFFERS))
            if explains_failure and not offers:
                self.failures.append(f"With {as_text(flags)}, {error}")
            yield from offers
            return
        yield offer
        if "axes" not in flags and not self._request.settings.axes:
            for layout in file.verdict.alternatives[:2]:
                yield from self._offers_with(flags | {"axes": layout.axes})

    def _offer(self, file: ChannelFile, flags: Flags) -> Offer:
        users = self._request.sizes.users
        has_too_many = file.reader.users > min(file.reader.antennas, checks.MAX_USERS)
        if has_too_many and not users and (users := file.users_to_draw()):
            flags = flags | {"axes": file.layout.axes, "users": users}
        file.shape(users)
        return Offer(flags, file.in_words())


@lru_cache(maxsize=4)
def _open_cached(
    files: FileSet, settings: FileSettings, sizes: Sizes, band: Band | None
) -> ChannelFile:
    return ChannelFile(files, settings, sizes, band)
