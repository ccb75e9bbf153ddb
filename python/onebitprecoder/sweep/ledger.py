"""The state of a sweep: which points go on, and why the others stopped.

Frames are entered strictly in order and the rules are applied after each one. Whatever a worker did
past that is dropped. So the counts do not depend on task sizes, workers or interruptions.
"""

import itertools
from collections.abc import Iterator

from .scenario import Key, Scenario
from .simulate import Reply, Task
from .tally import Tally

Group = tuple[int, int]  # order and users: the points that share their frames


class Ledger:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.tallies = {key: Tally(key, scenario) for key in scenario.keys()}  # noqa: SIM118
        self.groups: dict[Group, list[list[Tally]]] = {}  # its curves, each by rising SNR
        for name, curve in itertools.groupby(self.tallies.values(), lambda tally: tally.key[:3]):
            self.groups.setdefault((name[0], name[1]), []).append(list(curve))

    def running(self, group: Group) -> Iterator[Tally]:
        return (tally for curve in self.groups[group] for tally in curve if not tally.stopped)

    def enter(self, task: Task, reply: Reply) -> None:
        for row, frame in enumerate(task.frames):
            for method, snrs in task.snrs.items():
                errors, measures = reply.outcomes[method]
                for column, snr_db in enumerate(snrs):
                    tally = self.tallies[Key(task.order, task.users, method, snr_db)]
                    if not tally.stopped and tally.frames == frame:
                        tally.add(errors[row, column], measures[row, column])
            self.judge((task.order, task.users))

    def judge(self, group: Group) -> None:
        rules = self.scenario.stopping
        for curve in self.groups[group]:
            ended = False
            for tally in curve:
                if tally.stopped:
                    continue
                tally.stopped = "skipped" if ended else self._reason(tally)
                if rules.target_ber and not ended and tally.frames >= rules.min_frames:
                    ended = tally.ber_interval()[1] < rules.target_ber

    def _reason(self, tally: Tally) -> str | None:
        rules = self.scenario.stopping
        if tally.frames >= rules.min_frames and tally.bit_errors:
            if rules.errors and tally.bit_errors >= rules.errors:
                return "errors"
            if rules.width:
                low, high = tally.ber_interval()
                if high - low <= rules.width * tally.ber:
                    return "width"
        return "frames" if tally.frames >= rules.frames else None

    def stop_all(self, reason: str) -> None:
        for tally in self.tallies.values():
            tally.stopped = tally.stopped or reason
