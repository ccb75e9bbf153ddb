"""The flags that several subcommands share."""

import argparse
from dataclasses import fields
from typing import Any

from ..channels import ChannelModel

_FLAGS: dict[str, dict[str, Any]] = {
    "antennas": {"type": int, "metavar": "N", "help": "base-station antennas"},
    "users": {"type": int, "metavar": "K", "help": "single-antenna users"},
    "order": {"type": int, "metavar": "M", "help": "PSK order, 2 to 64"},
    "method": {"help": "precoding method"},
    "snr": {"type": float, "metavar": "DB", "help": "transmit power over noise variance, in dB"},
    "frames": {"type": int, "help": "channels to simulate"},
    "frame_length": {"type": int, "metavar": "T", "help": "symbol vectors per channel"},
    "seed": {"type": int, "help": "seed of the symbols, channels and noise"},
    "threads": {"type": int, "help": "threads to use (default: all cores)"},
    "json": {"action": "store_true", "help": "print the result as JSON"},
    "option": {
        "action": "append",
        "metavar": "NAME=VALUE",
        "help": "a setting of the method, such as mu=0.05; may be repeated",
    },
}


def add(parser: argparse.ArgumentParser, **defaults: Any) -> None:
    """Adds the named flags, each with its default."""
    for name, default in defaults.items():
        settings = dict(_FLAGS[name])
        if default is not None and default is not False:
            settings["help"] += " (default: %(default)s)"
        parser.add_argument("--" + name.replace("_", "-"), default=default, **settings)


def add_channel(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("channel")
    group.add_argument("--channel", dest="model", metavar="MODEL", help="fading model")
    group.add_argument("--csi-error", type=float, metavar="E", help="error power in the estimate")


def channel_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The channel flags that were given, by their names in ChannelModel."""
    given = {field.name: getattr(args, field.name, None) for field in fields(ChannelModel)}
    return {name: value for name, value in given.items() if value is not None}
