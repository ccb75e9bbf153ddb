"""A sweep's result, and its files. docs/sweeps.md describes the format."""

import itertools
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Self

from ...files.atomic import replacing
from ...files.text import read_text
from ...link.settings import AXES, SETTINGS
from .. import cells
from ..fields import SINCE_VERSION_2, SINCE_VERSION_3, Json, Point
from . import exports, migration

if TYPE_CHECKING:
    import pandas

FORMAT = "gr-onebitprecoder sweep"
FORMAT_VERSION = 3
EXPORTS = (".json", ".csv", ".mat")

_FieldTypes = Mapping[str, type | UnionType]
_POINT_FIELDS: _FieldTypes = {
    "method": str,
    "stopped": str,
    "order": int,
    "users": int,
    "snr_db": int | float,
    "frames": int,
    "bits": int,
    "bit_errors": int,
    "ber": int | float | None,
    "ber_low": int | float | None,
    "ber_high": int | float | None,
    "ber_exact": int | float | None,
}


@dataclass(frozen=True, repr=False)
class Result:
    data: Json  # as in the JSON file

    @property
    def points(self) -> list[Point]:
        return self.data["points"]

    @property
    def scenario(self) -> Json:
        return self.data["scenario"]

    @property
    def label(self) -> str:
        return self.data["label"]

    @property
    def notes(self) -> list[str]:
        """What the figures are conditional on, and whether the run was too short for them."""
        return self.data.get("notes", [])

    @property
    def options(self) -> list[str]:
        """The fields of a point that are options of its method."""
        return self.data["options"]

    @property
    def is_coded(self) -> bool:
        return any(point["code_rate"] for point in self.points)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        try:
            data = json.loads(read_text(Path(path), 2**28))
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a sweep result: {error}") from None
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise ValueError(f"{path} is not a sweep result")
        if data.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{path} has format version {data.get('format_version')}, and this release reads "
                f"versions 1 to {FORMAT_VERSION}; upgrade gr-onebitprecoder"
            )
        try:
            return cls(_checked_and_migrated(data))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error}") from None

    def curves(self) -> dict[tuple[object, ...], list[Point]]:
        """The points of each (method, order, users), by rising SNR.

        If other settings vary too, their values follow in the key, in the order of `varied()`.
        """
        names = dict.fromkeys(["method", "order", "users", *self.varied()])
        curves: dict[tuple[object, ...], list[Point]] = {}
        for point in self.points:
            curves.setdefault(tuple(point[name] for name in names), []).append(point)
        return curves

    def varied(self) -> list[str]:
        """The settings of the link that take several values."""
        return [name for name in AXES if len({point[name] for point in self.points}) > 1]

    def shared_settings(self) -> Json:
        """The channel's name, and the settings that are no fields and are not the default."""
        channel = self.scenario["channel"]
        shared = {"channel": str(self.data.get("channel_source") or channel.get("model"))}
        if "sha256" in channel:
            shared["channel_sha256"] = channel["sha256"]
        for name, value in (self.scenario | channel).items():
            if name in SETTINGS and name not in AXES and name != "model":
                shared[name] = value
        return shared

    def __repr__(self) -> str:
        return "\n".join([*cells.table(*self._overview()), *self.notes])

    def _repr_html_(self) -> str:
        """How a notebook shows it."""
        return cells.html_table(*self._overview(), self.notes)

    def _overview(self) -> tuple[list[str], list[list[str]]]:
        """The headings and the rows of a table."""
        names = ["method", *self.varied()]
        with_share = cells.shows_fallbacks(self.points)
        rows = [
            [*(str(point[name]) for name in names), *cells.cells_of(point, with_share)]
            for point in self.points
        ]
        return [*names, *cells.headings(self.is_coded, with_share)], rows

    def _table_rows(self) -> list[Point]:
        return exports.table_rows(self.data, self.shared_settings())

    def to_pandas(self) -> "pandas.DataFrame":
        """A DataFrame with a row for each point, and the columns of the CSV export."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from error
        table = pandas.DataFrame(self._table_rows())
        return table.astype({name: float for name in table if table[name].isna().all()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .json, .csv or .mat, by the file's ending. Only .json can be loaded or resumed."""
        kind = export_kind(path)
        with replacing(Path(path)) as scratch:
            if kind == ".json":
                entries = [f" {json.dumps(key)}: {_json_text(x)}" for key, x in self.data.items()]
                scratch.write_text("{\n" + ",\n".join(entries) + "\n}\n", "ascii")
            elif kind == ".csv":
                exports.write_csv(self._table_rows(), scratch)
            else:
                exports.write_mat(self._table_rows(), self.data, scratch)


def _json_text(value: object) -> str:
    """One line for each point, which keeps the file both small and readable."""
    if isinstance(value, list) and value:
        return "[\n  " + ",\n  ".join(map(_json_text, value)) + "\n ]"
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def export_kind(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower()
    if kind not in EXPORTS:
        raise ValueError(f"{path} must end in one of {', '.join(EXPORTS)}")
    return kind


def snr_at(curve: list[Point], target: float, column: str = "ber_exact") -> float | None:
    """The SNR at which a curve falls through a BER; None unless two points bracket that.

    With "bler" as the column, it is that rate's. Interpolates its logarithm against the linear SNR,
    in which a Gaussian tail is nearly straight.
    """
    known = [(10 ** (point["snr_db"] / 10), point[column]) for point in curve if point[column]]
    for (x0, y0), (x1, y1) in itertools.pairwise(known):
        if y0 >= target > y1:
            return 10 * math.log10(x0 + (x1 - x0) * math.log(y0 / target) / math.log(y0 / y1))
    return None


def _checked_and_migrated(data: Json) -> Json:
    _require(data, {"label": str, "scenario": dict, "points": list})
    for point in data["points"]:
        _require(point, _POINT_FIELDS)
    if data["format_version"] == 1:
        data = migration.from_version_1(data)
    if data["format_version"] == 2:
        data = migration.from_version_2(data)
    _require(data, {"code": dict, "options": list})
    _require(data["scenario"], {"method": list, "snr": list, "channel": dict})
    for point in data["points"]:
        _require(point, dict.fromkeys(AXES, int | float | str | None))
        _require(point, dict.fromkeys([*SINCE_VERSION_2, *SINCE_VERSION_3], object))
    return data


def _require(record: object, types: _FieldTypes) -> None:
    for name, expected in types.items():
        if not (isinstance(record, dict) and name in record and isinstance(record[name], expected)):
            raise ValueError(f"{name} is missing or of the wrong type")
