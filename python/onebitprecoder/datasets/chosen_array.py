"""The array of a file that holds the channel, with its axes judged and any delays found."""

from ..files.file_set import FileSet
from ..files.formats import TEXT_ENDINGS
from ..files.hdf5 import kept_open
from ..files.stored import StoredArray
from . import tools
from .judge import verdict_on
from .layout import as_complex, axis_names
from .paths import DelayedPaths, delays_fit, names_of_delays, question_of_delays
from .readings import Clues
from .settings import Band, FileSettings, Sizes


class ChosenArray:
    def __init__(
        self, files: FileSet, settings: FileSettings, sizes: Sizes, band: Band | None
    ) -> None:
        self._files, self._settings, self._band = files, settings, band
        name = settings.variable or tools.quadriga_variable(files.contents())
        self.variable, array = self._array(name, "--variable")
        self.notes = array.notes
        delays = self._arrays_of_delays()
        array = as_complex(array, settings.parts, settings.axes)
        with kept_open():
            self.verdict = verdict_on(array, self._clues(array, sizes, list(delays.values())))
        self.layout = self.verdict.layout
        if not self.layout.has_both_parts:
            raise ValueError("an axis named part must have size 2, and only real data has one")
        self.likely_delays = [name for name in delays if delays_fit(delays[name], self.layout)]
        self.delays: str | None = None  # the name of those in use
        self.paths = self._delayed_paths(delays)

    @property
    def warnings(self) -> list[str]:
        texts = [self.verdict.warning()]
        if self.paths and self.paths.are_shared_by_users and "*" in self.variable:
            texts.append(f"all users get the same delays, those in {self.delays}")
        if not self._settings.user_indices:
            texts.append(tools.warning_of_sites(self.variable, self._files.contents()))
        return [text for text in texts if text]

    def _array(self, name: str | None, flag: str) -> tuple[str, StoredArray]:
        name, array = self._files.array(name, flag)
        if not self._settings.axes or "frame" in axis_names(self._settings.axes):
            array = tools.with_snapshots_apart(name, array, self._files.contents())
        return name, array

    def _arrays_of_delays(self) -> dict[str, StoredArray]:
        if name := self._settings.delays:
            return {name: self._array(name, "--delays")[1]}
        arrays = {}
        for name in names_of_delays(self._files.contents(), self.variable):
            try:
                arrays[name] = self._array(name, "--delays")[1]
            except ValueError:  # they cannot be stacked, so they are not those of this array
                continue
        return arrays

    def _clues(self, array: StoredArray, sizes: Sizes, delays: list[StoredArray]) -> Clues:
        settings, paths = self._settings, self._files.paths
        users, antennas = sizes
        if not array.is_shapeless:
            # A size that only repeats the length of a subset says nothing about the file.
            if users and users <= len(settings.user_indices or ()):
                users = None
            if antennas == len(settings.antenna_indices or ()):
                antennas = None
        return Clues(
            users=users,
            antennas=antennas,
            axes=settings.axes,
            fft_size=self._band.fft_size if self._band else None,
            picks_subcarriers=settings.subcarrier is not None,
            delays=delays,
            names_delays=bool(settings.delays),
            variable=self.variable,
            roles_by_tool=tools.roles_by_tool(self.variable, array, self._files.contents()),
            is_table=len(paths) == 1 and paths[0].suffix.lower() in TEXT_ENDINGS,
        )

    def _delayed_paths(self, delays: dict[str, StoredArray]) -> DelayedPaths | None:
        name, band = self._settings.delays, self._band
        if not band:
            if name:
                raise ValueError(
                    "--delays is for OFDM; give --fft-size, or a flat link sums the paths"
                )
            return None
        has_only_paths = self.layout.size("subcarrier") * self.layout.size("tap") == 1
        likely = self.likely_delays if has_only_paths else []
        names = [name] if name else likely
        if band.sample_rate and len(names) == 1:
            [self.delays] = names
            conjugate = bool(self._settings.conjugate)
            return DelayedPaths(
                self.layout, delays[self.delays], band.fft_size, band.sample_rate, conjugate
            )
        if name or (has_only_paths and self.layout.size("path") > 1):
            raise question_of_delays(self.layout, names, band)
        if band.sample_rate:
            raise ValueError("sample_rate applies to a file only with delays; --delays names them")
        return None
