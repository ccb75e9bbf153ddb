"""The flags that several subcommands share."""

import argparse
from collections.abc import Iterable, Mapping

from .. import parsing
from ..link.settings import SETTINGS, LinkSettings
from ..precoding.registry import METHODS
from ..settings import Setting, Values

FlagHolder = argparse._ActionsContainer  # a parser, or one of its groups


class Listed(argparse.Action):
    """A flag that takes a list. Given again, it adds to the list."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        args: argparse.Namespace,
        text: object,
        flag: str | None = None,
    ) -> None:
        earlier = getattr(args, self.dest)
        setattr(args, self.dest, text if earlier is self.default else f"{earlier},{text}")


# The keywords of add_argument(), for the flags that are no settings of the link.
_COMMON: dict[str, Values] = {
    "method": {"help": f"one of {', '.join(METHODS)}, or FILE.py:FUNCTION"},
    "snr": {
        "type": parsing.decibels,
        "metavar": "DB",
        "help": "transmit power over noise variance, in dB",
    },
    "frames": {"type": parsing.whole_number, "help": "channels to simulate"},
    "threads": {"type": int, "help": "threads to use (default: all cores)"},
    "scheduler": {"metavar": "ADDRESS", "help": "run on this Dask scheduler"},
    "json": {"action": "store_true", "help": "print the result as JSON"},
    "option": {
        "action": "append",
        "metavar": "NAME=VALUE",
        "help": "a setting of the method, such as mu=0.05; may be repeated",
    },
}


def add_common(parser: FlagHolder, **defaults: object) -> None:
    """Adds the named flags, each with its default."""
    for name, default in defaults.items():
        keywords = dict(_COMMON[name])
        if default is not None and default is not False:
            keywords["help"] += " (default: %(default)s)"
        parser.add_argument(flag_of(name), default=default, **keywords)


def add_settings(
    parser: FlagHolder, names: Iterable[str] = SETTINGS, lists: bool = False, heading: str = ""
) -> None:
    """A flag for each of the link's settings. One that is not given is None.

    `heading` is for those that have no group of their own.
    """
    groups = {"": parser.add_argument_group(heading) if heading else parser}
    for name in names:
        setting = SETTINGS[name]
        if setting.group not in groups:
            groups[setting.group] = parser.add_argument_group(setting.group)
        keywords = _keywords_for(name, setting, lists)
        groups[setting.group].add_argument(flag_of(name), dest=name, **keywords)


def _keywords_for(name: str, setting: Setting, lists: bool) -> Values:
    help = setting.help
    if setting.paper_value is not None:
        help += f" (default: {setting.paper_value})"
    if setting.can_be_turned_off:
        return {"action": argparse.BooleanOptionalAction, "help": help}
    if setting.parse is bool:
        return {"action": "store_const", "const": True, "help": help}
    if lists and setting.label:
        return {"action": Listed, "metavar": f"{setting.metavar or 'X'},...", "help": help}
    parse = _with_its_message(setting.parse) if name == "order" else setting.parse
    return {"type": parse, "metavar": setting.metavar, "help": help}


def _with_its_message(parse: parsing.Parser) -> parsing.Parser:
    """Makes argparse show the parser's own message."""

    def parse_for_argparse(text: str) -> object:
        try:
            return parse(text)
        except (TypeError, ValueError) as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse_for_argparse


def flag_of(name: str) -> str:
    return "--channel" if name == "model" else "--" + name.replace("_", "-")


def given(args: argparse.Namespace, names: Iterable[str] = SETTINGS) -> Values:
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def as_words(values: Mapping[str, object]) -> list[str]:
    """The words that give these settings on the command line."""
    words = []
    for name, value in values.items():
        if value is None:
            continue
        words.append(flag_of(name))
        if name == "header":
            words.append("yes" if value else "no")
        elif value is not True:
            words.append(str(value))
    return words


def link_settings(args: argparse.Namespace) -> LinkSettings:
    return LinkSettings.parse(**given(args))
