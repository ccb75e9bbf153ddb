"""Stopping, restarting and dropping flowgraphs, and Ctrl-C. scripts/soak runs longer versions."""

import signal
import subprocess
import sys

import pytest
from support import background, python


@pytest.mark.parametrize("worth_a_thread", [0, 1000], ids=["looking ahead", "frame by frame"])
def test_lock_unlock_stop_and_start_mid_stream(worth_a_thread):
    done = python(f"""
        import soak
        from gnuradio.onebitprecoder.blocks import precoder
        precoder._WORTH_A_THREAD_SECONDS *= {worth_a_thread}
        soak.restarts(6)
    """)
    assert done.stdout.startswith("restarts:")


def test_flowgraphs_are_freed():
    assert python("import soak; soak.churn(60)").stdout.startswith("churn:")


ENDLESS = {
    "falm": "iterations=10**6, rounds=1000, tolerance=0, mu=1e-5",
    "amp-tabu": "flips=10**7",
    "squid": "iterations=10**6",
    "msm": "",
    "exact": "time_limit=1000",
}


@pytest.mark.parametrize("method", ENDLESS)
@pytest.mark.parametrize("way", ["precode", "flowgraph"])
def test_ctrl_c_reaches_into_a_kernel_that_would_run_for_many_minutes(method, way):
    users, antennas = (24, 128) if method == "exact" else (512, 4096)
    code = f"""
import signal, threading, numpy as np
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.blocks.link import Link
signal.signal(signal.SIGINT, signal.default_int_handler)
H = np.random.default_rng(0).normal(size=({users}, {antennas}))
options = dict({ENDLESS[method]})
sizes = dict(users={users}, antennas={antennas}, frames=99)
link = Link(method="{method}", snr_db=9, options=options, **sizes)
threading.Timer(1.5, print, ["busy"], dict(flush=True)).start()
if "{way}" == "precode":
    ob.precode(H, np.ones((1000, {users})), method="{method}", snr_db=9, **options)
ob.run(link)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with background([sys.executable, "-c", code], **pipes) as process:
        assert process.stdout.readline() == "busy\n"
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == -signal.SIGINT
        assert process.stderr.read().strip().endswith("KeyboardInterrupt")
