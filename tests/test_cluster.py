"""A real Dask scheduler and two worker processes, on loopback."""

import sys
from contextlib import ExitStack

import pytest
from distributed import Client
from gnuradio.onebitprecoder import sweep
from support import NO_GNU_RADIO, background, cli_json, free_address, wait_until

# Started from Python, so that every port that they open, web pages included, is on loopback.
SCHEDULER = """
import asyncio, sys, distributed
async def main():
    settings = dict(host="127.0.0.1", port=int(sys.argv[1].rpartition(":")[2]), dashboard=False)
    async with distributed.Scheduler(dashboard_address="127.0.0.1:0", **settings) as server:
        await server.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys, distributed
async def main():
    settings = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", nthreads=1)
    async with distributed.Worker(sys.argv[1], **settings) as server:
        await server.finished()
asyncio.run(main())
"""


@pytest.fixture
def cluster(tmp_path):
    address = free_address()
    with ExitStack() as stack:
        processes = [
            stack.enter_context(
                background([sys.executable, "-c", NO_GNU_RADIO + code, address], cwd=tmp_path)
            )
            for code in (SCHEDULER, WORKER, WORKER)
        ]
        client = stack.enter_context(Client(address, timeout=60))
        wait_until(lambda: len(client.nthreads()) == 2)
        yield address, client, processes


def test_counts_equal_the_local_ones_though_a_worker_is_killed(cluster):
    address, client, processes = cluster
    rules = {"frames": 150, "errors": 1500, "target_ber": 1e-5}
    scenario = sweep.Scenario(method="falm,squid", snr="4:4:24", **rules)
    killed = []

    def kill_one(ledger, seconds_left):
        frames = max(tally.frames for tally in ledger.tallies.values())
        if frames and not killed:
            processes[1].kill()
            killed.append(frames)

    remote = sweep.run(scenario, scheduler=client, progress=kill_one)
    assert 0 < killed[0] < 150
    assert remote.points == sweep.run(scenario).points
    assert {point["stopped"] for point in remote.points} == {"errors", "frames", "skipped"}
    line = "sweep --method zf --snr 5 --frames 9"
    assert cli_json(line, "--scheduler", address)["points"] == cli_json(line)["points"]


def test_a_lost_scheduler_ends_the_sweep_with_its_counts_saved(cluster, tmp_path):
    address, _, processes = cluster
    out = tmp_path / "r.json"

    def kill_scheduler(ledger, seconds_left):
        if any(tally.frames for tally in ledger.tallies.values()):
            processes[0].kill()

    with pytest.raises(OSError, match="scheduler"):
        sweep.run(sweep.Scenario(frames=10**6), out, scheduler=address, progress=kill_scheduler)
    assert sweep.Result.load(out).points[0]["frames"] > 0
