"""A method with its options, and how that is written.

`falm`, `falm:mu=0.05:rounds=20` and `mine.py:name:step=0.2` are each a MethodSpec. In a sweep,
`falm:mu=0.01/0.05` is two of them.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, parsing
from . import option_text
from .method import Method
from .option_text import Alternatives
from .registry import REGISTRY
from .user.function import UserMethod, user_method
from .user.loading import load_function

# A name with any options, FILE.py:FUNCTION, or a user's function.
MethodLike: TypeAlias = (
    "str | Callable[..., ArrayLike | tuple[ArrayLike, ArrayLike]] | Method | MethodSpec"
)
WrittenOptions = Iterable[str] | Mapping[str, object]  # NAME=VALUE texts, or values by name

_FILE_METHOD = re.compile(
    r"\s*(?P<file>[^=]*?\.py)(?::(?P<function>[^:=]*))?(?P<options>:.*)?", re.IGNORECASE | re.DOTALL
)
_MAX_SPECS = 100 * parsing.MAX_VALUES


class Request(NamedTuple):
    """A method with unchecked options, of which any may be Alternatives."""

    method: Method
    options: dict[str, object]


@dataclass(frozen=True)
class MethodSpec:
    method: Method
    options: dict[str, object]  # only those that differ from the defaults

    @classmethod
    def parse(cls, given: MethodLike, more_options: WrittenOptions = ()) -> Self:
        if isinstance(given, str) and "," in given and not match_file_method(given):
            raise ValueError(f"one method is needed here, got {given!r}; a sweep takes several")
        method, options = resolve(given)
        options |= _options_by_name(method, more_options)
        for name, value in options.items():
            if isinstance(value, Alternatives):
                raise ValueError(f"{name} takes one value here; a sweep takes several")
        return cls._checked(method, options)

    @classmethod
    def parse_all(cls, given: object, shared_options: WrittenOptions = ()) -> list[Self]:
        """From a list of methods, or text with commas. A method may come as (method, options).

        Each of `shared_options` goes to the methods that have that option, which one must.
        """
        requests: list[Request] = []
        for what, paired_options in split_methods(given):
            method, options = resolve(what)
            method = _numbered_if_namesake(method, [request.method for request in requests])
            options |= _options_by_name(method, paired_options, lists_are_alternatives=True)
            requests.append(Request(method, options))
        for option in _one_by_one(shared_options):
            _share_option(option, requests)
        specs = (
            cls._checked(request.method, options)
            for request in requests
            for options in _combinations(request.options)
        )
        return list(itertools.islice(specs, _MAX_SPECS))

    @classmethod
    def _checked(cls, method: Method, given: Mapping[str, object]) -> Self:
        changed = {
            name: value
            for name, value in method.checked_options(given).items()
            if name in given and not np.array_equal(value, np.asarray(method.option(name).default))
        }
        return cls(method, changed)

    @property
    def label(self) -> str:
        """Equal specs have equal labels. That of one of our methods is text for parse()."""
        options = (f"{name}={option_text.format_value(x)}" for name, x in self.options.items())
        return ":".join([self.method.name, *options])

    @property
    def is_shaped(self) -> bool:
        """Whether it is amp with spectral shaping."""
        return not isinstance(self.method, UserMethod) and bool(self.options.get("shaping"))

    def value(self, name: str) -> float | str | None:
        """An option as a result shows it; None if the method lacks it, or works it out."""
        option = self.method.all_options.get(name)
        value = self.options.get(name, option.default if option else None)
        return (
            value
            if isinstance(value, int | float | str | None)
            else option_text.format_value(value)
        )


def match_file_method(text: str) -> re.Match[str] | None:
    """The groups `file`, `function` and `options`, if the text names a user's Python file."""
    return _FILE_METHOD.fullmatch(text)


def resolve(given: object) -> Request:
    """The method that a name, a text or a function stands for, with any options that it has."""
    if pair := _as_pair(given):
        method, options = resolve(pair[0])
        return Request(method, options | dict(pair[1]))
    if isinstance(given, MethodSpec):
        return Request(given.method, dict(given.options))
    if isinstance(given, Method):
        return Request(given, {})
    if callable(given):
        return Request(user_method(given, taken_names=REGISTRY), {})
    if isinstance(given, str):
        return _resolve_text(given)
    raise ValueError(
        f"method must be one of {', '.join(REGISTRY)}, or a function; got {checks.brief(given)}"
    )


def _resolve_text(text: str) -> Request:
    method: Method
    if match := match_file_method(text):
        function = load_function(match["file"], match["function"])
        method = user_method(function, taken_names=REGISTRY)
        _, *options = (match["options"] or "").split(":")
    else:
        name, *options = text.split(":")
        if name.strip().lower() not in REGISTRY:
            raise ValueError(
                f"method must be one of {', '.join(REGISTRY)}, or FILE.py:FUNCTION; got {name!r}"
            )
        method = REGISTRY[name.strip().lower()]
    return Request(method, _options_by_name(method, options))


def _as_pair(entry: object) -> tuple[object, Mapping[str, object]] | None:
    """The method and its options, if the entry is such a pair."""
    if isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping):
        return entry[0], entry[1]
    return None


def split_methods(given: object) -> list[tuple[object, Mapping[str, object]]]:
    """The methods of a sweep as they were given, each paired with its options."""
    if isinstance(given, str):
        # A number after a comma is one more value of the last option.
        number = r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*([,:]|$)"
        given = re.sub(rf"(?<=[\d.]),(?={number})", "/", given).split(",")
    entries = [given] if _as_pair(given) else parsing.as_list(given)
    return [_as_pair(entry) or (entry, {}) for entry in entries]


def _numbered_if_namesake(method: Method, earlier: list[Method]) -> Method:
    """Different functions of one name are numbered."""
    if not isinstance(method, UserMethod):
        return method
    namesakes = set()
    for other in earlier:
        if not isinstance(other, UserMethod):
            continue
        if other.prepare.function is method.prepare.function:
            return other
        if other.prepare.name == method.prepare.name:
            namesakes.add(other.name)
    return replace(method, name=f"{method.name}#{len(namesakes) + 1}") if namesakes else method


def _options_by_name(
    method: Method, given: WrittenOptions, lists_are_alternatives: bool = False
) -> dict[str, object]:
    if not isinstance(given, Mapping):
        is_users = isinstance(method, UserMethod)
        return dict(option_text.parse_option(text, is_users) for text in given)
    options = dict(given)
    if lists_are_alternatives:
        for name, value in given.items():
            if isinstance(value, list | range | np.ndarray):
                options[name] = Alternatives(value)
    return options


def _one_by_one(options: WrittenOptions) -> list[WrittenOptions]:
    if isinstance(options, str):
        return [[options]]
    if isinstance(options, Mapping):
        return [{name: value} for name, value in options.items()]
    return [[option] if isinstance(option, str) else option for option in options]


def _share_option(option: WrittenOptions, requests: list[Request]) -> None:
    """Gives an option to the methods that have it. If none has, the first gets it, and refuses."""
    offers = [
        (request, _options_by_name(request.method, option, lists_are_alternatives=True))
        for request in requests
    ]
    accepted = [
        (request, values)
        for request, values in offers
        if values.keys() <= request.method.all_options.keys()
    ]
    for request, values in accepted or offers[:1]:
        request.options.update(values)


def _combinations(options: dict[str, object]) -> Iterator[dict[str, object]]:
    choices = [value if isinstance(value, Alternatives) else [value] for value in options.values()]
    for values in itertools.product(*choices):
        yield dict(zip(options, values, strict=True))
