"""A method with its options, written as text: `falm` or `falm:mu=0.05:rounds=20`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from .. import checks
from .registry import REGISTRY


@dataclass(frozen=True)
class Recipe:
    method: str
    options: dict[str, Any]  # only those that differ from the defaults

    @classmethod
    def parse(cls, text: str, more: Iterable[str] = ()) -> Self:
        """`more` holds further NAME=VALUE settings. Letter case does not matter."""
        if not isinstance(text, str):
            raise TypeError(f"method must be text such as 'falm:mu=0.05', got {text!r}")
        name, *settings = text.split(":")
        method = REGISTRY[checks.choice("method", name.strip().lower(), REGISTRY)]
        given = {}
        for setting in [*settings, *more]:
            key, equals, value = (part.strip().lower() for part in setting.partition("="))
            if not equals:
                raise ValueError(f"an option must be written NAME=VALUE, got {setting!r}")
            given[key.replace("-", "_")] = _value(value)
        settled = method.settle(given).items()
        return cls(method.name, {k: v for k, v in settled if v != method.settings[k].default})

    @property
    def label(self) -> str:
        """The text that parse() turns back into this recipe; equal recipes have equal labels."""
        return ":".join([self.method, *(f"{k}={v}".lower() for k, v in self.options.items())])


def _value(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(text, text)
