"""A method with all its settings, checked."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import checks
from ..bindings import Execution, thread_count
from ..signals import Constellation, constellation_of
from ..signals.ofdm import OfdmGrid
from . import notes
from .method import Method, OptionValues
from .registry import REGISTRY
from .spec import MethodLike, MethodSpec


@dataclass(frozen=True, eq=False, kw_only=True)
class Precoder:
    """It knows no channel yet. transmitter_for() in transmitter.py prepares it for some."""

    spec: MethodSpec
    constellation: Constellation
    execution: Execution
    power: float
    snr_db: float | None
    phases: int
    grid: OfdmGrid | None
    options: OptionValues  # those of the method's prepare()
    polish: bool
    backoff_db: float

    @classmethod
    def checked(
        cls,
        spec: MethodSpec,
        constellation: Constellation,
        execution: Execution,
        *,
        power: float = 1.0,
        snr_db: float | None = None,
        phases: int = 4,
        grid: OfdmGrid | None = None,
    ) -> Self:
        """Refuses what the method cannot do."""
        method = spec.method
        options = method.checked_options(spec.options)
        polish = options.pop("polish", False)
        backoff_db = options.pop("backoff_db") if method.target_gains else 0.0
        precoder = cls(
            spec=spec,
            constellation=constellation,
            execution=execution,
            power=checks.power(power),
            snr_db=None if snr_db is None else checks.snr_db(snr_db),
            phases=checks.phases(phases),
            grid=grid,
            options=options,
            polish=polish,
            backoff_db=backoff_db,
        )
        precoder._refuse_the_unsupported()
        return precoder

    @classmethod
    def parse(
        cls,
        method: MethodLike,
        options: OptionValues,
        order: int | str,
        modulation: str,
        threads: int | None,
        *,
        power: float,
        snr_db: float | None,
        phases: int,
        grid: OfdmGrid | None = None,
    ) -> Self:
        """From the arguments of the array functions, as a user writes them."""
        return cls.checked(
            MethodSpec.parse(method, options),
            constellation_of(order, modulation),
            Execution(thread_count(threads)),
            power=power,
            snr_db=snr_db,
            phases=phases,
            grid=grid,
        )

    @property
    def method(self) -> Method:
        return self.spec.method

    @property
    def carriers(self) -> int:
        """The symbol vectors that are solved at once: those of an OFDM symbol, or else one."""
        return self.grid.carriers if self.grid else 1

    @property
    def chooses_gain_with_symbols(self) -> bool:
        return self.method.whole_frame and self.constellation.modulation == "qam"

    def _refuse_the_unsupported(self) -> None:
        method = self.method
        if self.phases != 4 and not method.finer_dacs:
            able = [name for name, m in REGISTRY.items() if m.finer_dacs and m.quantised]
            raise ValueError(
                f"method {method.name} is for one-bit DACs alone; phases={self.phases} goes with "
                f"{', '.join(able)} and your own function"
            )
        if method.needs_snr and self.snr_db is None and not method.has_default_snr:
            raise ValueError(f"method {method.name} needs snr_db, the SNR to design for; got None")
        if self.grid and (self.polish or not method.ofdm):
            able = [name for name, m in REGISTRY.items() if m.ofdm]
            what = "polish" if method.ofdm else f"method {method.name}"
            raise ValueError(
                f"{what} is for flat channels alone; OFDM goes with "
                f"{', '.join(able)} and your own function"
            )
        if method.check:
            method.check(self.grid, self.options)
        if self.polish and self.chooses_gain_with_symbols:
            raise ValueError("polish needs QAM's gain beforehand, so not a whole-frame function")
        if self.backoff_db and self.constellation.modulation != "qam":
            raise ValueError(f"backoff_db is for QAM, and this is {self.constellation.name}")

    def small_array_note(self, users: int, antennas: int) -> str | None:
        """Says so if the BER will have a floor."""
        occupancy = self.grid.occupancy if self.grid else None
        needed = notes.antennas_needed(self.constellation, self.phases, users, occupancy)
        if antennas >= needed or not self.method.quantised:
            return None
        return notes.small_array_note(self.constellation, self.phases, users, antennas, needed)

    def weak_user_note(self, H: np.ndarray, S: np.ndarray) -> str | None:
        """Says so if one of the users who have symbols in S will spoil the result."""
        if not (self.method.equalises_margins or self.constellation.needs_gain):
            return None
        is_active = S.reshape(-1, S.shape[-1]).any(axis=0)
        powers = notes.user_powers(H) * is_active
        if self.method.equalises_margins:
            return notes.weak_user_note(powers)
        return notes.unequal_gains_note(self.method) if notes.differ_much(powers) else None
