"""How a setting is declared: once, with its check, unit and help.

A setting has two forms. A user may write it in many ways: "16qam" or 16, "0:31" or a list, or not
at all. checked() turns those into the values of a frozen dataclass, whose fields are declared with
the functions below, and the rest of the code sees only that. Flags, the keys of a scenario file,
the axes of a sweep, the columns of a result and the labels of a plot follow from the declaration.

As with dataclasses.field(), a declaration stands in for a value of any type, so it returns Any.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any, TypedDict, Unpack

from . import checks, parsing

# From a setting's name and what a user wrote, to the checked value.
Check = Callable[[str, object], object]
# Checked values by name, on their way into the dataclass that gives each its type.
Values = dict[str, Any]


class Details(TypedDict, total=False):
    """The optional parts of a declaration. Setting explains each."""

    metavar: str
    group: str
    label: str
    unit: str
    legend: str
    fallback: object
    can_be_turned_off: bool


@dataclass(frozen=True)
class Setting:
    check: Check
    help: str
    parse: parsing.Parser = str  # from the text of a flag
    metavar: str | None = None
    group: str = ""  # its heading in --help
    label: str = ""  # on a plot's axis. A setting that has one takes a list in a sweep
    unit: str = ""
    legend: str = ""  # its text in a legend, with {} for the value; by default the label serves
    default: object = None
    fallback: object = None  # what a default of None becomes, unless other settings decide that
    can_be_turned_off: bool = False  # of a switch, whether it also has the flag --no-NAME

    @property
    def paper_value(self) -> object:
        """Its value on the paper's link."""
        return self.default if self.fallback is None else self.fallback

    def in_words(self, name: str, value: object) -> str:
        """Such as "K = 24" or "K-factor 6 dB"."""
        text = f"{value:g}" if isinstance(value, float) else str(value)
        if self.legend:
            return self.legend.format(text)
        if value is True:
            return name
        return f"{self.label or name} {text} {self.unit}".strip()


def setting(
    default: object,
    check: Check,
    help: str,
    parse: parsing.Parser = str,
    **details: Unpack[Details],
) -> Any:
    return field(default=default, metadata={"setting": Setting(check, help, parse, **details)})


def number(
    default: float | None, low: float, high: float, help: str, **details: Unpack[Details]
) -> Any:
    in_decibels = details.get("unit") == "dB"
    details.setdefault("metavar", "DB" if in_decibels else "X")
    check = partial(checks.real, low=low, high=high)
    return setting(default, check, help, parsing.decibels if in_decibels else float, **details)


def count(default: int | None, low: int, high: int, help: str, **details: Unpack[Details]) -> Any:
    check = partial(checks.whole, low=low, high=high)
    return setting(default, check, help, parsing.whole_number, **details)


def one_of(
    default: str | None, allowed: Collection[str], help: str, **details: Unpack[Details]
) -> Any:
    def check(name: str, value: object) -> str:
        return checks.choice(name, checks.text(name, value).strip().lower(), allowed)

    details["metavar"] = "|".join(allowed)
    return setting(default, check, help, **details)


def switch(help: str, **details: Unpack[Details]) -> Any:
    """Off unless it is asked for. Off is None, so that results leave it out."""

    def check(name: str, value: object) -> bool | None:
        return True if checks.flag(name, value) else None

    return setting(None, check, help, bool, **details)


def on_or_off(help: str, **details: Unpack[Details]) -> Any:
    """It has two flags, --NAME and --no-NAME. If neither is given, other settings decide."""
    details["can_be_turned_off"] = True
    return setting(None, checks.flag, help, bool, **details)


@cache
def declared(kind: type) -> dict[str, Setting]:
    """The settings of a dataclass, in the order of their declaration."""
    return {
        entry.name: replace(entry.metadata["setting"], default=entry.default)
        for entry in fields(kind)
        if entry.metadata
    }


def checked(kind: type, written: Mapping[str, object]) -> Values:
    """A value for each setting of a dataclass. Where the default is None, so may the value be."""
    known = declared(kind)
    for name in written:
        if name not in known:
            raise TypeError(f"{name!r} is not a setting" + checks.suggestion(name, known))
    values: Values = {}
    for name, declaration in known.items():
        value = written.get(name, declaration.default)
        is_unset = value is None and declaration.default is None
        values[name] = None if is_unset else declaration.check(name, value)
    return values
