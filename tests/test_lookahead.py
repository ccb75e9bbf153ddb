"""The precoder block with its threads on separate frames, against ob.precode."""

import threading

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, tag
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.blocks import precoder
from gnuradio.onebitprecoder.blocks.lookahead import Lookahead
from support import gaussian, problem, worst_margin

S = problem(0, 3, 9, 8, 2000)[1]
STARTS = sorted({0, 1500, 1520, *np.random.default_rng(0).integers(0, 1400, 80).tolist(), 1900})
CHANNELS = {start: gaussian(np.random.default_rng(start), 3, 9) for start in STARTS}


@pytest.fixture(autouse=True)
def ahead(monkeypatch):
    """Hands over even the smallest frame, and checks that answers were used and threads ended."""
    monkeypatch.setattr(precoder, "_WORTH_A_THREAD_SECONDS", 0)
    answers, answer = [], Lookahead.answer
    monkeypatch.setattr(Lookahead, "answer", lambda *a: answers.append(answer(*a)) or answers[-1])
    yield
    assert any(answers)
    assert not [thread for thread in threading.enumerate() if "lookahead" in thread.name]


def rig(block, symbols=S, channels=CHANNELS, tags=()):
    tags = [*(ob.channel_tag(*pair) for pair in channels.items()), *tags]
    return Rig(block, symbols, sorted(tags, key=lambda made: made.offset), outputs=2)


def frames(channels):
    starts = sorted(channels)
    return zip([channels[start] for start in starts], np.split(S, starts[1:]), strict=True)


def expected(method, channels=CHANNELS):
    return np.concatenate([ob.precode(*frame, method=method) for frame in frames(channels)])


def before_item(block, position, action):
    """Runs `action` between two steps. The item needs a tag, so that a step starts there."""
    step = block.step

    def hooked(*arguments):
        if block.position == position:
            action()
        return step(*arguments)

    block.step = hooked


@pytest.mark.parametrize(("chunk", "threads"), [(40, 2), (300, 3)])
@pytest.mark.parametrize("method", ["falm", "amp-tabu", "msm", "zf"])
def test_output_margins_and_tags_are_those_of_one_frame_at_a_time(method, chunk, threads):
    bursts = [tag(offset, "tx_sob", pmt.PMT_T) for offset in range(5, 2000, 37)]
    done = rig(ob.precoder(3, 9, method=method, threads=threads), tags=bursts).go(chunk)
    assert np.array_equal(done.output(), expected(method))
    margins = [worst_margin(H, s, ob.precode(H, s, method=method), 8) for H, s in frames(CHANNELS)]
    assert np.allclose(done.output(1)[:, 0], np.concatenate(margins), atol=1e-4)
    assert [entry[0] for entry in done.tags("channel")] == STARTS
    assert [entry[0] for entry in done.tags("tx_sob")] == list(range(5, 2000, 37))


@pytest.mark.parametrize(
    ("change", "offset", "cause"),
    [
        ({"symbols": np.where(np.arange(2000)[:, None] == 1510, np.nan, S)}, 1510, "NaN"),
        ({"channels": CHANNELS | {1500: np.ones((3, 9))}}, 1500, "rank 1"),
        ({"channels": CHANNELS | {1500: np.ones((2, 9))}}, 1500, "18 entries"),
        ({"tags": [ob.channel_tag(1500, np.eye(3, 9))]}, 1500, "2 different"),
    ],
)
def test_an_error_in_a_later_frame_waits_for_its_item(change, offset, cause):
    broken = rig(ob.precoder(3, 9, method="zf", threads=2), **change)
    with pytest.raises(ob.FlowgraphError, match=f"item {offset}: .*{cause}"):
        broken.go(200)
    assert np.array_equal(broken.output(), expected("zf")[:offset])


def test_a_new_method_replaces_what_was_solved_ahead():
    block = ob.precoder(3, 9, method="c2po", threads=2)
    before_item(block, STARTS[50], lambda: block.set_method("mrt"))
    both = np.r_[expected("c2po")[: STARTS[50]], expected("mrt")[STARTS[50] :]]
    assert np.array_equal(rig(block).go(200).output(), both)


def test_a_channel_message_replaces_what_was_solved_ahead():
    block, H = ob.precoder(3, 9, method="zf", threads=2), np.eye(3, 9, dtype=complex)
    before_item(block, 1510, lambda: block._on_channel(pmt.to_pmt(H)))
    done = rig(block, tags=[tag(1510, "mark", pmt.PMT_T)]).go(200)
    assert np.array_equal(done.output(), expected("zf", CHANNELS | {1510: H}))
