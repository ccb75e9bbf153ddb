"""Lets a scenario go on with an earlier result, to which it may add methods and SNRs."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ...link.settings import AXES
from ...precoding.method import Method
from ...precoding.spec import MethodSpec
from ..fields import ORIGINS, Json, Point
from ..scenario import Scenario
from .result import Result

_MAY_GROW = ("method", "snr")


class Place(NamedTuple):
    """Names a point in any result."""

    link: tuple[object, ...]  # its value on each of AXES
    method: str
    snr_db: float


def place_of(point: Point) -> Place:
    return Place(tuple(point[name] for name in AXES), point["method"], point["snr_db"])


def differences(earlier: Result, scenario: Scenario, along_axes: bool = True) -> list[str]:
    """What keeps the two apart. Without `along_axes`, only what no point's fields would show."""
    there, here = earlier.scenario, scenario.identity()
    may_differ = _MAY_GROW if along_axes else (*_MAY_GROW, *AXES)
    there, here = (_without(may_differ, identity) for identity in (there, here))
    for identity in (there, here):
        identity["nr_mapping"] = "on" if identity.get("nr_mapping") else "off"
    return [
        f"{name} is {_brief(there.get(name))} there and {_brief(here.get(name))} here"
        for name in here | there
        if there.get(name) != here.get(name)
    ]


def _without(names: tuple[str, ...], identity: Json) -> Json:
    return {
        name: _without(names, value) if name == "channel" else value
        for name, value in identity.items()
        if name not in names
    }


def method_name(label: str) -> str:
    """A method's label without its options."""
    return label.partition(":")[0]


def without_points(data: Json, places: Collection[Place]) -> Json:
    """The data of a result without these points, and without any method that has no others."""
    kept = [i for i, point in enumerate(data["points"]) if place_of(point) not in places]
    labels = {data["points"][i]["method"] for i in kept}
    methods = [label for label in data["scenario"]["method"] if label in labels]
    names = set(map(method_name, methods))
    return data | {
        "scenario": data["scenario"] | {"method": methods},
        "code": {name: record for name, record in data["code"].items() if name in names},
        "points": [data["points"][i] for i in kept],
        "state": [data["state"][i] for i in kept],
    }


def with_default_options(
    point: Point, fields: Iterable[str], methods: Mapping[str, Method]
) -> Point:
    """A point that was stored before an option was swept ran with that option's default."""
    method = methods.get(method_name(point["method"]))
    missing = [field for field in fields if point.get(field) is None]
    if not method:
        return point | dict.fromkeys(missing)
    unchanged = MethodSpec(method, {})
    defaults: Point = {}
    for field in missing:
        name = field.removeprefix("option_")
        defaults[field] = None if f":{name}=" in point["method"] else unchanged.value(name)
    return point | defaults


def merged(earlier: Json, latest: Json, methods: Mapping[str, Method]) -> Json:
    """The data of a result, with the points of an earlier one that its scenario leaves out."""
    options = list(dict.fromkeys([*earlier["options"], *latest["options"]]))
    points: dict[Place, Point] = {}
    states: dict[Place, Json] = {}
    for data in (earlier, latest):
        for point, state in zip(data["points"], data["state"], strict=True):
            place = place_of(point)
            known = points.get(place, {}) | point
            known |= {name: None for name in ORIGINS if name not in known}
            points[place] = with_default_options(known, options, methods)
            states[place] = state
    order = _in_order(list(points))
    grown = {
        name: sorted({*earlier["scenario"][name], *latest["scenario"][name]}) for name in _MAY_GROW
    }
    return latest | {
        "label": latest["label"] or earlier["label"],
        "scenario": latest["scenario"] | grown,
        "code": earlier["code"] | latest["code"],
        "options": options,
        "points": [points[place] for place in order],
        "state": [states[place] for place in order],
    }


def _in_order(places: list[Place]) -> list[Place]:
    """Links and methods as they first came, and each curve by rising SNR."""
    link_rank: dict[tuple[object, ...], int] = {}
    method_rank: dict[str, int] = {}
    for place in places:
        link_rank.setdefault(place.link, len(link_rank))
        method_rank.setdefault(place.method, len(method_rank))
    return sorted(places, key=lambda p: (link_rank[p.link], method_rank[p.method], p.snr_db))


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_brief(entry)}" for name, entry in value.items())
    if isinstance(value, list) and len(value) > 6:
        return f"{len(value)} values from {value[0]} to {value[-1]}"
    return "the default" if value is None else str(value)
