"""Every setting of the link. The method, the SNR and the length of a run are not among them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import checks, parsing, settings
from ..bindings import Execution
from ..channels import ChannelSequence, ChannelSettings, Oscillators
from ..channels.dependence import Dependence
from ..channels.settings import CHANNEL_SETTINGS
from ..coding.frame_code import FrameCode
from ..coding.sizes import checked_rate, frame_code, parse_rate
from ..precoding.ofdm_layout import check_size
from ..precoding.precoder import Precoder
from ..precoding.spec import MethodSpec
from ..receivers.blind import LEAST_FRAME_LENGTH
from ..receivers.ofdm import check_offset, default_pilot_carriers
from ..receivers.pilots import DEFAULT_PILOTS, check_offset_can_be_told, data_length
from ..signals import Constellation, constellation_of
from ..signals.names import ORDERS, parse_order
from ..signals.ofdm import MAX_FFT_SIZE, OfdmGrid, bins_as_text, listed_bins
from ..signals.pilot_carriers import LEAST_PILOT_CARRIERS, CarrierPlan


@dataclass(frozen=True, kw_only=True)
class LinkSettings(ChannelSettings):
    """To add a setting, declare it here, use it, and give its block a parameter in grc/."""

    order: int = settings.setting(
        8,
        lambda name, value: parse_order(value),
        "points in the constellation, or a name such as qpsk or 16qam",
        parse_order,
        metavar="M",
        label="Order, M",
    )
    modulation: str = settings.one_of("psk", ORDERS, "of the symbols", label="Modulation")
    phases: int = settings.setting(
        4,
        lambda name, value: checks.phases(value),
        "that an antenna can send: 4 is a pair of one-bit DACs; also 8 and 16",
        parsing.whole_number,
        metavar="P",
        label="Phases of a DAC",
        legend="{} phases",
    )
    frame_length: int = settings.count(
        None,
        1,
        checks.MAX_FRAME_LENGTH,
        "symbol vectors per channel, with any pilots; in OFDM, OFDM symbols, by default one",
        metavar="T",
        label="Frame length",
        legend="frames of {}",
        fallback=100,
    )
    seed: int = settings.count(
        0, 0, 2**64 - 1, "seed of the symbols, channels and noise", label="Seed", legend="seed {}"
    )
    code_rate: float | None = settings.setting(
        None,
        checked_rate,
        "turns the 5G NR LDPC code on, such as 3/4; a user's frame is then a codeword",
        parse_rate,
        metavar="R",
        label="Code rate",
        legend="rate {}",
    )
    nr_mapping: bool | None = settings.on_or_off(
        "scrambles the code's bits, and puts them on QAM in the order of TS 38.211 (default: on "
        "in link and sweep, off in precode)"
    )
    receiver: str = settings.one_of(
        None,
        ("known", "pilots"),
        "whether users are told their gain and phase, or find them from pilots",
        label="Receiver",
        legend="receiver: {}",
        group="receivers",
        fallback="known",
    )
    pilots: int | None = settings.count(
        None,
        1,
        checks.MAX_FRAME_LENGTH,
        f"known vectors that start each frame, and are not counted (default: {DEFAULT_PILOTS})",
        label="Pilots",
        legend="{} pilots",
        metavar="P",
        group="receivers",
    )
    pilot_carriers: int | None = settings.count(
        None,
        LEAST_PILOT_CARRIERS,
        MAX_FFT_SIZE,
        "in OFDM, the carriers that are known, and are not counted (default: 1 in 15)",
        label="Pilot carriers",
        legend="{} pilot carriers",
        metavar="P",
        group="receivers",
    )
    cfo: float | None = settings.setting(
        None,
        checks.cfo,
        "gives each user an unknown phase, and a carrier offset up to this, in cycles per sample",
        float,
        label="Largest carrier offset",
        legend="offsets to {}",
        metavar="X",
        group="receivers",
    )
    carriers: int | None = settings.count(
        None,
        1,
        MAX_FFT_SIZE,
        "in use, about an empty DC (default: 300 of every 512)",
        label="Carriers",
        legend="{} carriers",
        metavar="C",
        group="OFDM",
    )
    prefix: int | None = settings.count(
        None,
        0,
        MAX_FFT_SIZE,
        "samples of cyclic prefix (default: one less than the taps)",
        label="Cyclic prefix",
        legend="prefix {}",
        metavar="SAMPLES",
        group="OFDM",
    )
    quiet: str | None = settings.setting(
        None,
        lambda name, value: bins_as_text(listed_bins(name, value)),
        "the bins that amp's shaping holds down, and whose leakage is reported, such as "
        "160:191,-191:-160 (default: all that are unused)",
        metavar="BINS",
        group="OFDM",
    )

    @classmethod
    def _carriers_in_use(cls, values: settings.Values) -> int | None:
        fft_size = values["fft_size"]
        return values["carriers"] or (usual_carriers(fft_size) if fft_size else None)

    @classmethod
    def _complete(cls, values: settings.Values) -> None:
        super()._complete(values)
        constellation = constellation_of(values["order"], values["modulation"])
        values["order"] = constellation.order
        values["modulation"] = constellation.modulation
        if values["frame_length"] is None:
            values["frame_length"] = 1 if values["fft_size"] else 100
        _complete_code(values)
        _complete_receiver(values)
        _complete_ofdm(values, cls(**values))
        link = cls(**values)
        checks.doppler_cycles(link.doppler or 0, link.samples_per_frame)
        if link.code_rate is not None:
            link._frame_code(link.code_rate)  # it raises if there is none

    # What follows from the settings.

    @property
    def constellation(self) -> Constellation:
        return constellation_of(self.order, self.modulation)

    @property
    def order_name(self) -> int | str:
        """What `order` takes to mean this constellation."""
        return self.order if self.modulation == "psk" else f"{self.order}qam"

    @property
    def grid(self) -> OfdmGrid | None:
        if not self.fft_size or not self.carriers:
            return None
        return OfdmGrid.parse(self.fft_size, self.carriers, self.prefix or 0, self.quiet)

    @property
    def carrier_plan(self) -> CarrierPlan | None:
        grid = self.grid
        return CarrierPlan.checked(grid, self.pilot_carriers) if grid else None

    @property
    def code(self) -> FrameCode | None:
        return None if self.code_rate is None else self._frame_code(self.code_rate)

    def _frame_code(self, rate: float) -> FrameCode:
        return frame_code(
            self.constellation,
            self.frame_length,
            rate,
            bool(self.nr_mapping),
            self._data_symbols_in,
            least_symbols=1 if self.has_pilots else LEAST_FRAME_LENGTH,  # for the blind fit
        )

    @property
    def has_pilots(self) -> bool:
        """Whether the users find their own gain and phase."""
        return self.receiver == "pilots"

    @property
    def knows_unused_bins(self) -> bool:
        """Whether the channel is known where no symbols are, so that leakage there can be told."""
        return not self.is_file or self.open_file().has_every_bin

    @property
    def prefix_is_short(self) -> bool:
        return self.prefix is not None and self.prefix < self.tap_count() - 1

    @property
    def oscillators(self) -> Oscillators | None:
        """Users who are told their phase take it out exactly, so only the others meet one."""
        if not self.has_pilots or self.cfo is None:
            return None
        return Oscillators(self.seed, self.users, self.cfo)

    @property
    def max_cfo(self) -> float:
        """What the users' receivers allow for."""
        return self.cfo or 0.0

    @property
    def vectors_per_frame(self) -> int:
        """Of symbols, pilots included."""
        return self.frame_length * (self.carriers or 1)

    @property
    def data_length(self) -> int:
        """The symbol vectors in a frame whose errors are counted."""
        return self._data_symbols_in(self.frame_length)

    def _data_symbols_in(self, frame_length: int) -> int:
        if self.carriers:
            return frame_length * (self.carriers - (self.pilot_carriers or 0))
        return frame_length - (self.pilots or 0)

    @property
    def samples_per_frame(self) -> int:
        if not self.fft_size:
            return self.frame_length
        return self.frame_length * (self.fft_size + (self.prefix or 0))

    @property
    def bits_per_sample(self) -> float:
        """The data bits, to all users together, for each vector that the antennas send."""
        if code := self.code:
            return self.users * code.data_bits / self.samples_per_frame
        return self.users * self.constellation.bits * self.data_length / self.samples_per_frame

    # The link's parts.

    def channels(self) -> ChannelSequence:
        return ChannelSequence(self, self.seed)

    def precoder(
        self, spec: MethodSpec, snr_db: float | None, execution: Execution, power: float = 1.0
    ) -> Precoder:
        return Precoder.checked(
            spec,
            self.constellation,
            execution,
            power=power,
            snr_db=snr_db,
            phases=self.phases,
            grid=self.grid,
        )

    def unstacked(self, H: np.ndarray) -> np.ndarray:
        """Channels as a precoder takes them: in OFDM, (F, L K, N) becomes (F, L, K, N)."""
        return H.reshape(len(H), -1, self.users, self.antennas) if self.fft_size else H

    # For results.

    def dependence(self) -> Dependence:
        of_channel = super().dependence()
        if not (self.has_pilots and self.cfo):
            return of_channel
        drawn_once = (*of_channel.drawn_once, "the users' carrier offsets")
        return replace(of_channel, drawn_once=drawn_once)

    def without_channel_settings(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in SETTINGS if name not in CHANNEL_SETTINGS}

    def coordinates(self) -> dict[str, object]:
        """Its place along each axis of a sweep."""
        return {name: getattr(self, name) for name in AXES}

    def describe(self) -> str:
        words = in_words(self.coordinates())
        details = [words[name] for name in _IN_DESCRIPTION if words[name]]
        size = f"{self.antennas} antennas x {self.users} users"
        return ", ".join([size, self.constellation.name, *details, self.name])


SETTINGS = settings.declared(LinkSettings)
# Those that take a list in a sweep, the slowest first.
AXES = list(dict.fromkeys(["order", "users", *(name for name in SETTINGS if SETTINGS[name].label)]))
_IN_DESCRIPTION = (
    "phases",
    "code_rate",
    "fft_size",
    "carriers",
    "taps",
    "prefix",
    "pilots",
    "pilot_carriers",
    "cfo",
    "uplink_snr_db",
    "doppler",
    "csi_delay",
)


def usual_carriers(fft_size: int) -> int:
    """An even number, near 300 of every 512."""
    return max(fft_size * 300 // 1024 * 2, 1)


def _complete_code(values: settings.Values) -> None:
    if values["code_rate"] is None:
        if values["nr_mapping"]:
            raise ValueError("nr_mapping is for the bits of a code; set code_rate")
        values["nr_mapping"] = None
    elif values["nr_mapping"] is None:
        values["nr_mapping"] = True


def _complete_receiver(values: settings.Values) -> None:
    if values["receiver"] is None:
        has_pilots = values["pilots"] or values["pilot_carriers"]
        values["receiver"] = "pilots" if has_pilots else "known"
    if values["receiver"] == "known":
        values["pilots"] = values["pilot_carriers"] = None
    elif values["fft_size"]:
        if values["pilots"]:
            raise ValueError("pilots are for the flat link; in OFDM, give pilot_carriers")
    else:
        if values["pilot_carriers"]:
            raise ValueError("pilot_carriers need OFDM; set fft_size, or else give pilots")
        values["pilots"] = pilots = values["pilots"] or DEFAULT_PILOTS
        data_length(values["frame_length"], pilots)
        constellation = constellation_of(values["order"], values["modulation"])
        check_offset_can_be_told(constellation, pilots, values["cfo"] or 0)


def _complete_ofdm(values: settings.Values, channel: ChannelSettings) -> None:
    taps, fft_size = channel.tap_count(), channel.fft_size
    if not fft_size:
        if taps > 1 or values["carriers"] or values["prefix"] is not None:
            raise ValueError("echoes, carriers and a prefix need OFDM; set fft_size, such as 512")
        if values["quiet"]:
            raise ValueError("quiet lists bins of an OFDM symbol; set fft_size, such as 512")
        return
    measured = channel.open_file().measured_subcarriers if channel.is_file else None
    if values["carriers"] is None:
        usual = usual_carriers(fft_size)
        values["carriers"] = min(usual, measured) if measured else usual
    if measured and values["carriers"] > measured:
        raise ValueError(
            f"{channel.name} has {measured} subcarriers, fewer than {values['carriers']} carriers"
        )
    if values["prefix"] is None:
        values["prefix"] = min(taps - 1, fft_size)
    grid = OfdmGrid.parse(fft_size, values["carriers"], values["prefix"], values["quiet"])
    check_size(grid, taps, channel.users, channel.antennas)
    if values["receiver"] == "pilots":
        values["pilot_carriers"] = values["pilot_carriers"] or default_pilot_carriers(grid.carriers)
        CarrierPlan.checked(grid, values["pilot_carriers"])
        check_offset(grid, values["cfo"] or 0)


def in_words(
    coordinates: Mapping[str, object], left_out: str = "", always_named: Collection[str] = ()
) -> dict[str, str]:
    """Texts for a legend or a title, by setting. The paper's value goes without saying."""
    words = {}
    for name in dict.fromkeys(["antennas", "users", *AXES]):
        value, setting = coordinates[name], SETTINGS[name]
        is_notable = value is not None and (value != setting.paper_value or name in always_named)
        words[name] = setting.in_words(name, value) if is_notable and name != left_out else ""
    # The order and the modulation make one text, such as 8-PSK.
    parts = [str(coordinates[name]).upper() for name in ("order", "modulation") if name != left_out]
    return words | {"order": "-".join(parts), "modulation": ""}
