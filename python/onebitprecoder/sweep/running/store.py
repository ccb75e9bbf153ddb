"""Keeps a running sweep in its result file, and resumes from it."""

import math
import os
import platform
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import scipy

from ...link.notes import notes_on, weak_user_notes
from ...link.revision import revision_of
from ...logs import log
from ...precoding.answers import SMALL_SHARE
from ...precoding.notes import fallback_note, less_shaping_note
from ...precoding.registry import REGISTRY
from ...version import __version__
from ..fields import Json
from ..scenario import PointKey
from ..statistics.interval import CONFIDENCE
from ..statistics.point_sums import PointSums
from ..storage import merge
from ..storage.lock import locked
from ..storage.result import FORMAT, FORMAT_VERSION, Result
from .earlier_counts import check_same_reading
from .recheck import check_own_functions
from .simulate import Reply
from .state import SweepState


def stored_result(path: str | os.PathLike[str] | None) -> Result | None:
    """The result that a sweep into this file would resume, if there is one."""
    if path is None or Path(path).suffix.lower() != ".json" or not Path(path).exists():
        return None
    return Result.load(path)


class Store:
    """With no path it only builds the result."""

    def __init__(
        self, state: SweepState, path: str | os.PathLike[str] | None, redo: Collection[str] = ()
    ) -> None:
        """`redo` has the names or labels of the methods whose points are run anew."""
        self._redo = redo
        self._fit_miss = 0.0
        self._state = state
        self._path = None if path is None else Path(path)
        if self._path and self._path.suffix.lower() != ".json":
            raise ValueError(
                f"a result is kept in a .json file, got {path}; export gives CSV, .mat"
            )
        self._cleanup = ExitStack()
        self._resumed: Json | None = None
        self._last_saved: Json = {}
        self._left_out: list[PointSums] = []  # stored points that may be of an earlier revision
        self._versions: dict[str, list[str]] = {"simd": []}  # all that had a part in the counts

    @property
    def has_file(self) -> bool:
        return self._path is not None

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            if self._path:
                cleanup.enter_context(locked(self._path))
                if self._path.exists():
                    self._resume(self._path)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def _resume(self, path: Path) -> None:
        earlier = Result.load(path)
        differences = merge.differences(earlier, self._state.scenario)
        if differences:
            raise FileExistsError(
                f"{path} holds a different scenario ({'; '.join(differences)}); choose another file"
            )
        self._last_saved = earlier.data
        try:
            earlier = self._without_redone(earlier)
            self._restore(earlier)
            self._keep_left_out(earlier)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            raise ValueError(f"{path} is damaged, and cannot be resumed: {error}") from None
        check_own_functions(earlier, self._state.scenario)
        check_same_reading(earlier, self._state.scenario)
        self._resumed = earlier.data

    def take_points_from(self, other: Result) -> None:
        """Takes over the points that another result shares, where it has more frames."""
        differences = merge.differences(other, self._state.scenario, along_axes=False)
        if differences:
            raise ValueError(f"that result is of another link ({'; '.join(differences)})")
        other = self._without_redone(other)
        check_own_functions(other, self._state.scenario)
        check_same_reading(other, self._state.scenario)
        self._restore(other)

    def _without_redone(self, result: Result) -> Result:
        """Only the points that this sweep runs again are dropped."""
        scenario = self._state.scenario
        redone = {
            merge.Place(tuple(scenario.links[link].coordinates().values()), method, snr_db)
            for link, method, snr_db in self._state.points
            if method in self._redo or merge.method_name(method) in self._redo
        }
        return Result(merge.without_points(result.data, redone)) if redone else result

    def _restore(self, other: Result) -> None:
        for key, state in self._of_this_scenarios_links(other.data):
            sums = self._state.points.get(key)
            if sums and sums.frames < state["frames"]:
                sums.restore(state)
        for name, versions in other.data["versions"].items():
            self._versions[name] = list(dict.fromkeys([*self._versions.get(name, []), *versions]))

    def _of_this_scenarios_links(self, data: Json) -> Iterator[tuple[PointKey, Json]]:
        """The keys and the states of a result's points."""
        links = self._state.scenario.links
        link_at = {tuple(link.coordinates().values()): i for i, link in enumerate(links)}
        for point, state in zip(data["points"], data["state"], strict=True):
            place = merge.place_of(point)
            if place.link in link_at:
                yield PointKey(link_at[place.link], place.method, place.snr_db), state

    def all_points(self) -> list[PointSums]:
        """Those of the sweep, and the stored ones that it leaves out."""
        return [*self._state.points.values(), *self._left_out]

    def _keep_left_out(self, earlier: Result) -> None:
        links = self._state.scenario.links
        dependences = [link.dependence() for link in links]
        for key, state in self._of_this_scenarios_links(earlier.data):
            if key not in self._state.points and revision_of(links[key.link], key.method).number:
                self._left_out.append(
                    sums := PointSums(key, links[key.link], dependences[key.link])
                )
                sums.restore(state)
                sums.stopped = "left out"

    def note_versions(self, reply: Reply) -> None:
        """Notes what a reply was computed with."""
        if reply.version != __version__:
            raise RuntimeError(f"a worker has version {reply.version}, and this is {__version__}")
        self._fit_miss = max(self._fit_miss, reply.fit_miss)
        in_use = {
            "onebitprecoder": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "simd": reply.simd,
        }
        for name, version in in_use.items():
            seen = self._versions.setdefault(name, [])
            if version in seen:
                continue
            seen.append(version)
            if len(seen) > 1:
                log.warning("frames come from %s %s: valid, but not exactly repeatable", name, seen)

    def save(self) -> Result:
        result = self.result()
        if self._path and result.data != self._last_saved:
            result.save(self._path)
            self._last_saved = result.data
        return result

    def result(self) -> Result:
        scenario, points = self._state.scenario, self._state.points.values()
        option_values = {
            label: {field: spec.value(name) for name, field in scenario.option_fields.items()}
            for label, spec in scenario.methods.items()
        }
        data: Json = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "label": scenario.label,
            "scenario": scenario.identity(),
            "code": scenario.code,
            "options": list(scenario.option_fields.values()),
            "channel_source": scenario.channel.name,
            "channel_reading": self._channel_reading(),
            "stopping": asdict(scenario.stopping),
            "confidence": CONFIDENCE,
            "notes": self._notes(),
            "versions": {name: list(seen) for name, seen in self._versions.items()},
            "points": [point.figures() | option_values[point.key.method] for point in points],
            "state": [point.state() for point in points],
        }
        if self._resumed:
            ours = {spec.method.name: spec.method for spec in scenario.methods.values()}
            data = merge.merged(self._resumed, data, REGISTRY | ours)
        return Result(data | {"notes": data["notes"] + _fallback_notes(data["points"])})

    def _channel_reading(self) -> Json | None:
        """Its miss is the worst of any frame, on any worker, in this run or an earlier one."""
        reading: Json | None = self._state.scenario.channel.file_reading()
        if reading and "fit_misses" in reading:
            earlier = ((self._resumed or {}).get("channel_reading") or {}).get("fit_misses", 0)
            reading["fit_misses"] = max(reading["fit_misses"], self._fit_miss, earlier)
        return reading

    def _notes(self) -> list[str]:
        scenario, notes = self._state.scenario, list(self._weak_user_notes)
        for index, link in enumerate(scenario.links):
            measured = [
                p for p in self._state.points_of(index) if p.frames and p.stopped != "skipped"
            ]
            floors = [
                p.has_floor for p in measured if scenario.methods[p.key.method].method.quantised
            ]
            frames = min((point.frames for point in measured), default=0)
            # A note may run a method on trial, so only those that have run are asked.
            specs = [scenario.methods[x] for x in dict.fromkeys(p.key.method for p in measured)]
            notes += notes_on(link, frames, bool(floors) and all(floors), specs)
            if link.code and (note := link.code.mapping_note()):
                notes.append(note + " A sweep needs a new result file for that.")
        return list(dict.fromkeys(notes + self._shaping_notes() + self._revision_notes()))

    def _revision_notes(self) -> list[str]:
        return [
            f"Points of {point.key.method} are as an earlier release counted them, and since then "
            f"{latest.change}. --redo runs anew those that the sweep names."
            for point in self.all_points()
            if point.frames
            and point.revision < (latest := revision_of(point.link, point.key.method)).number
        ]

    def _shaping_notes(self) -> list[str]:
        worst: dict[str, float] = {}
        for key, point in self._state.points.items():
            worst[key.method] = max(worst.get(key.method, 0), point.less_shaped_share)
        return [
            less_shaping_note(method, f"up to {math.ceil(100 * share)}% of the OFDM symbols")
            for method, share in worst.items()
            if share
        ]

    @cached_property
    def _weak_user_notes(self) -> list[str]:
        scenario = self._state.scenario
        return weak_user_notes(
            scenario.channel, [spec.method for spec in scenario.methods.values()]
        )


def _fallback_notes(points: list[Json]) -> list[str]:
    """They cover the stored points that this sweep leaves out, too."""
    most: dict[str, float] = {}
    for point in points:
        most[point["method"]] = max(most.get(point["method"], 0), point["fallback_share"] or 0)
    return [
        fallback_note(method, f"up to {share:.0%} of a point's vectors")
        for method, share in most.items()
        if share >= SMALL_SHARE
    ]
