"""A client that is sent to another process, or inherited by a fork."""

import asyncio
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import casimir
import pytest
from jobs import GREEDY_PHOTONS, greedy

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_process_pool_gets_the_server_and_credentials(start_daemon, monkeypatch, method):
    monkeypatch.setenv("CASIMIR_SERVER", start_daemon('users = [{token = "s3cret"}]').server)
    monkeypatch.setenv("CASIMIR_TOKEN", "s3cret")
    with casimir.Client(timeout=60) as client:
        monkeypatch.undo()
        client.list()
        with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
            results = list(pool.map(client.run, [greedy()] * 4))
            error = pool.submit(client.run, greedy(time={"total": -1})).exception()
        assert [result.photons for result in results] == pytest.approx([GREEDY_PHOTONS] * 4)
        assert (error.code, error.field) == ("invalid_job", "time.total")
        assert {status.id for status in client.list()} == {result.id for result in results}


def test_async_client_can_be_pickled_once_used(daemon):
    client = casimir.AsyncClient(daemon.server, timeout=60)
    job_id = asyncio.run(client.submit(greedy()))
    copy = pickle.loads(pickle.dumps(client))
    assert asyncio.run(copy.wait(job_id)).photons == pytest.approx(GREEDY_PHOTONS)


@pytest.mark.parametrize("kind", [casimir.UnavailableError, casimir.WaitTimeoutError])
def test_errors_come_back_whole(kind):
    error = pickle.loads(pickle.dumps(kind("timeout", "too late", job_id="a")))
    assert (type(error), str(error), error.job_id) == (kind, "too late (timeout)", "a")


FORK = """
import gc, os, sys, casimir
from jobs import greedy

client = casimir.Client(sys.argv[1], timeout=60)
client.list()
connection = client._client._transport._connection
if os.fork() == 0:
    del connection
    if sys.argv[2] == "run":
        client.run(greedy())
    client.close()
    gc.collect()
    sys.exit()
assert os.wait()[1] == 0
client.run(greedy())
assert client._client._transport._connection is connection, "the child broke its parent's connection"
"""


@pytest.mark.parametrize("child", ["run", "exit"])
def test_forked_child_leaves_its_parent_connected(daemon, child):
    subprocess.run([sys.executable, "-c", FORK, daemon.server, child], cwd=Path(__file__).parent, check=True)


# Python 3.12.1 refuses new threads once it is exiting, and this makes every version do so.
EXIT = """
import atexit, sys, threading, casimir

client = casimir.Client(sys.argv[1].replace("127.0.0.1", "localhost"), timeout=60)
client.list()

def refuse(thread):
    raise RuntimeError("can't create new thread at interpreter shutdown")

atexit.register(setattr, threading.Thread, "start", refuse)
"""


def test_a_client_left_open_exits_quietly(daemon):
    ended = subprocess.run([sys.executable, "-c", EXIT, daemon.server], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
