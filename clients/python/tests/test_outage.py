import asyncio
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import casimir
import pytest
from jobs import GREEDY_PHOTONS, greedy, lasting


def test_no_daemon_fails_at_once_and_hides_the_password():
    server = os.environ["CASIMIR_SERVER"]
    client = casimir.Client(f"nats://ada:secret@{server}", timeout=600)
    for call in (client.list, lambda: client.run(greedy()), lambda: client.wait("any")):
        with pytest.raises(casimir.UnavailableError, match=server) as caught:
            call()
        assert "secret" not in str(caught.value)


def test_bad_url():
    with pytest.raises(casimir.CasimirError, match="not a URL"):
        casimir.Client("127.0.0.1:port").list()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_waiting_outlasts_a_restart(start_daemon, how):
    daemon = start_daemon('lease = "1 s"')

    with casimir.Client(daemon.server, timeout=60) as client:
        job_id = client.submit(lasting(600))

    def restart():
        daemon.stop(how)
        time.sleep(3)  # longer than the waiting client's timeout for a request
        daemon.start()
        with casimir.Client(daemon.server, timeout=60) as other:
            next(status for status in other.watch(job_id, timeout=120) if status.attempts == 2)
            other.cancel(job_id)

    restarting = threading.Thread(target=restart)

    def restart_once_running(status):
        if status.state == "running" and restarting.ident is None:
            restarting.start()

    with casimir.Client(daemon.server, timeout=2) as client:
        try:
            with pytest.raises(casimir.CasimirError, match="cancelled") as caught:
                client.wait(job_id, progress=restart_once_running, timeout=120)
        finally:
            restarting.join()
        assert caught.value.result.photons > 1
        assert [(status.id, status.attempts) for status in client.list()] == [(job_id, 2)]


def test_submit_during_a_restart_makes_one_job(start_daemon):
    daemon = start_daemon()
    with casimir.Client(daemon.server, timeout=60) as client:
        client.list()
        daemon.stop()
        restarting = threading.Timer(0.5, daemon.start)
        restarting.start()
        try:
            assert client.run(greedy()).photons == pytest.approx(GREEDY_PHOTONS)
        finally:
            restarting.join()
        assert len(client.list()) == 1


def test_second_server_stands_in(daemon):
    with casimir.Client(f"{os.environ['CASIMIR_SERVER']}, {daemon.server}") as client:
        assert client.run(greedy()).photons == pytest.approx(GREEDY_PHOTONS)


def test_frozen_daemon_beside_a_live_one_fails_no_call(start_daemon):
    live = start_daemon('lease = "1 s"')
    frozen = start_daemon('lease = "1 s"', broker=f"nats://{live.server}")
    frozen.process.send_signal(signal.SIGSTOP)

    def run_and_remove(_):
        with casimir.Client(live.server, timeout=60) as client:
            result = client.run(greedy())
            client.remove(result.id)
        return result.photons

    with ThreadPoolExecutor(10) as pool:
        assert list(pool.map(run_and_remove, range(10))) == pytest.approx([GREEDY_PHOTONS] * 10)


def test_many_calls_to_a_frozen_daemon_give_up_together(start_daemon):
    daemon = start_daemon()

    async def main():
        async with casimir.AsyncClient(daemon.server, timeout=2) as client:
            await client.list()
            daemon.process.send_signal(signal.SIGSTOP)
            # One timeout after another, eight at a time, would outlast the test's own limit.
            return await asyncio.gather(*(client.list() for _ in range(1000)), return_exceptions=True)

    assert {type(error) for error in asyncio.run(main())} == {casimir.UnavailableError}
