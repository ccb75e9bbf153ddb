"""Hands out a sweep's frames, and enters the replies in order."""

import math
import os
import threading
import time
from collections import deque
from concurrent.futures import Future, wait
from typing import NamedTuple

from ... import checks, interrupts
from ...logs import log
from ...precoding.spec import MethodSpec, match_file_method, resolve, split_methods
from ...precoding.user import shipping
from ...precoding.user.function import UserMethod
from ..scenario import Scenario
from ..storage.result import Result
from . import notebook
from .earlier_counts import check_earlier_counts
from .planner import Planner
from .pools import DaskClient, Pool, open_pool
from .simulate import Reply
from .state import Progress, SweepState
from .store import Store, stored_result

_SAVE_SECONDS = 2.0
_REPORT_SECONDS = 0.5


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `result` holds what was measured until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[type, tuple[Result]]:
        return Interrupted, (self.result,)


def run(
    scenario: Scenario,
    out: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    scheduler: str | DaskClient | None = None,
    progress: Progress | None = None,
    reuse: Result | None = None,
    redo: object = (),
) -> Result:
    """Runs a sweep. Ctrl-C raises Interrupted, a KeyboardInterrupt that has the result so far.

    Args:
        out: the JSON file to keep the result in. One of the same link is resumed, and gains any
            new methods and SNRs; any other file there is an error.
        threads: local cores to use; None uses all.
        scheduler: the address of a Dask scheduler, or a Client, to run there instead.
        progress: called twice a second with the sweep's state and a guess of the seconds left. In a
            notebook, the default shows a progress bar.
        reuse: another result. The frames of the points that it shares are not run again.
        redo: a method, or a list. Its points in this sweep are run anew; all others stay.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a Scenario, got {checks.brief(scenario)}")
    for earlier in (stored_result(out), reuse):
        scenario = scenario.going_on_from(earlier.scenario) if earlier else scenario
    state = SweepState(scenario)
    if scheduler is not None:
        _check_sendable(scenario)
    with Store(state, out, _names_to_redo(redo, scenario)) as store, notebook.progress() as bar:
        if reuse:
            store.take_points_from(reuse)
        state.apply_rules()
        check_earlier_counts(scenario, store.all_points())
        try:
            with open_pool(scheduler, threads) as pool, interrupts.deferred() as interrupted:
                _Dispatcher(state, pool, store, progress or bar).run(interrupted)
        except KeyboardInterrupt:
            raise Interrupted(store.result()) from None
        finally:
            with interrupts.deferred():
                result = store.save()
    for note in result.notes:
        log.warning(note)
    return result


def _names_to_redo(redo: object, scenario: Scenario) -> set[str]:
    """Each is the label of one curve, or the name of a method with any options."""
    known = {spec.method.name for spec in scenario.methods.values()} | scenario.methods.keys()
    names = set()
    for given, _ in split_methods(redo) if redo else []:
        name = given.strip() if isinstance(given, str) else ""
        if name not in known and (callable(given) or match_file_method(name) or ":" in name):
            method, options = resolve(given)
            name = MethodSpec.parse(method, options).label if options else method.name
        if name not in known:
            raise ValueError(
                f"redo must name a method of this sweep, one of {', '.join(sorted(known))}; got "
                + checks.brief(given)
            )
        names.add(name)
    return names


def _check_sendable(scenario: Scenario) -> None:
    """Dask's own error would name neither the function nor the cause."""
    for spec in scenario.methods.values():
        if isinstance(spec.method, UserMethod):
            shipping.pack([spec.method.prepare.function, spec.options], spec.method.name)


class _Submitted(NamedTuple):
    link: int
    frames: range
    reply: Future[Reply]


class _Dispatcher:
    def __init__(
        self, state: SweepState, pool: Pool, store: Store, progress: Progress | None
    ) -> None:
        self._state = state
        self._pool = pool
        self._store = store
        self._progress = progress
        self._planner = Planner(state, pool.task_seconds)
        self._submitted: deque[_Submitted] = deque()
        self._deadline = time.monotonic() + (state.scenario.stopping.seconds or math.inf)
        self._next_save = self._next_report = 0.0
        self._workers: int | None = None

    def run(self, interrupted: threading.Event) -> None:
        while not self._state.is_finished and not interrupted.is_set():
            if time.monotonic() > self._deadline:
                self._state.stop_all("time")
                return
            self._save_if_due()
            self._report_if_due()
            self._submit_tasks()
            self._enter_next_reply()

    def _save_if_due(self) -> None:
        now = time.monotonic()
        if self._store.has_file and now > self._next_save:
            self._store.save()
            duration = time.monotonic() - now
            self._next_save = now + max(_SAVE_SECONDS, 30 * duration)

    def _report_if_due(self) -> None:
        """It also counts the workers, who may come and go."""
        now = time.monotonic()
        if now <= self._next_report:
            return
        self._next_report = now + _REPORT_SECONDS
        workers = self._pool.workers()
        if workers == 0 and self._workers != 0:
            log.warning("the cluster has no workers; waiting for one")
        self._workers = workers
        if self._progress:
            seconds_left = self._planner.seconds_left() / max(workers, 1)
            self._progress(self._state, min(seconds_left, self._deadline - now))

    def _submit_tasks(self) -> None:
        """Enough that no worker waits for the next."""
        workers = self._workers or 0
        while len(self._submitted) <= 2 * workers:
            planned = self._planner.next_task(workers)
            if planned is None:
                return
            link, task = planned
            self._submitted.append(_Submitted(link, task.frames, self._pool.submit(task)))

    def _enter_next_reply(self) -> None:
        """That of the oldest task, if it comes within a moment."""
        oldest = self._submitted[0]
        if not wait([oldest.reply], 0.1).done:
            return
        reply = oldest.reply.result()
        self._submitted.popleft()
        self._store.note_versions(reply)
        started = time.thread_time()
        self._state.enter(oldest.link, oldest.frames, reply.outcomes)
        self._planner.note_counting(time.thread_time() - started)
        self._planner.seconds_per_frame[oldest.link] = reply.seconds / len(oldest.frames)
