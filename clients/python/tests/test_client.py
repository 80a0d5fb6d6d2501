import asyncio
import hashlib
import json
import pickle
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import casimir
import numpy as np
import pytest
from casimir import _files
from casimir._status import read_status
from jobs import GREEDY_PHOTONS, greedy, lasting


def test_result_holds_arrays(client):
    result = client.run(greedy())
    assert result.photons == pytest.approx(GREEDY_PHOTONS, rel=1e-8)
    assert result.bits.shape == (75,)
    assert "".join(map(str, result.bits)) == result["bits"]
    assert (result.time[-1], result.trajectory[-1]) == pytest.approx((15, result.photons))
    assert result.distribution @ np.arange(len(result.distribution)) == pytest.approx(result.photons)
    assert len(repr(result)) < 100


def test_resolved_job_runs_again(client):
    first = client.run(greedy())
    assert client.run(first.job)["bits"] == first["bits"]


@pytest.mark.parametrize("device", [None, {"profile": "zurich-hdawg", "on_level": 0.4}])
@pytest.mark.parametrize("refine", [False, True])
def test_bits_and_edges_play_a_result_again(client, refine, device):
    job = greedy(
        model={"cavity": "25 MHz", "coupling": "2.5 MHz"},
        time={"total": "100 ns", "step": "2.5 ns"},
        search={"method": "greedy", "refine": refine},
        device=device,
    )
    found = client.run(job)
    assert (len(found.edges) > 4) == refine
    for edges in (found.edges, casimir.with_unit(found.edges_s, "s")):
        again = client.run({**job, "search": {"bits": found.bits, "edges": edges}})
        assert again.photons == pytest.approx(found.photons, rel=1e-8)
    bits_alone = client.run({**job, "search": {"bits": found.bits}})
    assert (bits_alone.photons < 0.999 * found.photons) == refine


def test_three_robust_points_are_the_band_ends_and_centre(client):
    given = greedy(search={"bits": client.run(greedy()).bits})
    with pytest.warns(casimir.CasimirWarning, match="robust.points"):
        robust = client.run({**given, "robust": {"atom": np.float32(0.05), "points": np.int64(3)}})["robust"]
    photons = client.sweep(given, {"model.atom": [0.95, 1, 1.05]}).photons
    assert (robust["worst"], robust["mean"]) == pytest.approx((photons.min(), photons.mean()), rel=1e-6)


def test_blocking_call_inside_a_running_loop(client):
    async def cell():
        return client.run(greedy())

    assert asyncio.run(cell()).photons == pytest.approx(GREEDY_PHOTONS)


def test_async_calls_side_by_side(daemon, tmp_path):
    async def main():
        async with casimir.AsyncClient(daemon.server, timeout=60) as client:
            results = await asyncio.gather(*(client.run(greedy(name=f"side {i}")) for i in range(8)))
            sweep = await client.sweep(greedy(), {"time.total": [15]})
            return results, sweep, await client.save(results[0].id, tmp_path)

    results, sweep, paths = asyncio.run(main())
    assert [result.job["name"] for result in results] == [f"side {i}" for i in range(8)]
    assert sweep.photons == pytest.approx([GREEDY_PHOTONS])
    assert tmp_path / "result.json" in paths


def test_many_large_replies_at_once(client, daemon):
    axes = {"model.atom": np.linspace(0.5, 1, 20), "time.total": 0.2 * np.arange(1, 51)}
    job_id = client.sweep(greedy(), axes).id

    async def main():
        async with casimir.AsyncClient(daemon.server, timeout=60) as many:
            return await asyncio.gather(*(many.status(job_id) for _ in range(200)))

    assert [status.points_done for status in asyncio.run(main())] == [1000] * 200


def test_async_client_outlives_an_event_loop(daemon):
    client = casimir.AsyncClient(daemon.server, timeout=60)
    job_id = asyncio.run(client.submit(greedy()))
    assert asyncio.run(client.wait(job_id)).photons == pytest.approx(GREEDY_PHOTONS)


def test_threads_share_a_client(client):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(client.run, [greedy()] * 8))
    assert len({result.id for result in results}) == 8


def test_dropped_client_leaves_no_thread(daemon):
    before = set(threading.enumerate())
    casimir.Client(daemon.server, timeout=60).list()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("tables", "code", "field"),
    [
        ({"time": {"total": 15, "step": -1}}, "invalid_job", "time.step"),
        ({"constraints": {"on_steps": 76}}, "infeasible", "constraints.on_steps"),
        ({"search": {"method": "exhaustive"}}, "too_large", "search"),
        ({"name": "x" * 2**20}, "too_large", ""),
        ({"solver": {"levels": 3}}, "not_converged", "solver.levels"),
    ],
)
def test_errors_carry_code_and_field(client, tables, code, field):
    with pytest.raises(casimir.CasimirError) as caught:
        client.run(greedy(**tables))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.code == code
    assert error.field.startswith(field)
    assert error.message in str(error)
    assert bool(error.job_id) == (code == "not_converged")


@pytest.mark.parametrize(("job_id", "code"), [("nobody", "not_found"), ("a b.>", "invalid_job")])
def test_waiting_for_no_job(client, job_id, code):
    with pytest.raises(casimir.CasimirError, match=code):
        client.wait(job_id)


def test_result_warnings_point_at_the_caller(client):
    with pytest.warns(casimir.CasimirWarning) as caught:
        result = client.run(greedy(model={"atom": 30, "coupling": 0.1}))
    assert [str(warning.message) for warning in caught] == result.warnings
    assert caught[0].filename == __file__


def test_own_id_makes_one_job(client):
    assert client.submit(greedy(id="once")) == client.submit(greedy(id="once")) == "once"
    with pytest.raises(casimir.CasimirError, match="conflict"):
        client.submit(greedy(id="once", model={"coupling": 0.2}))
    client.wait("once")
    client.remove("once")
    with pytest.raises(casimir.CasimirError, match="not_found"):
        client.status("once")


def test_timeout_then_cancel_keeps_the_best(client):
    with pytest.raises(casimir.WaitTimeoutError) as caught:
        client.run(lasting(120), timeout=0.1)
    job_id = caught.value.job_id
    assert isinstance(caught.value, TimeoutError)
    with pytest.raises(casimir.CasimirError, match="conflict"):
        client.result(job_id)
    seen = next(status.photons for status in client.watch(job_id) if status.photons > 1)
    best = client.cancel(job_id)
    assert best.photons >= seen * (1 - 1e-4)
    with pytest.raises(casimir.CasimirError, match="cancelled") as caught:
        client.wait(job_id, timeout=0)
    assert caught.value.result["bits"] == best["bits"]


def test_status_has_the_best_bits_while_a_job_runs(client):
    job_id = client.submit(lasting(120))
    statuses = (client.status(job_id) for _ in client.watch(job_id))
    status = next(status for status in statuses if status.bits)
    client.cancel(job_id)
    assert status.state == "running"
    assert client.run({**lasting(120), "search": {"bits": status.bits}}).photons > 1


def test_interrupt_names_the_job_and_leaves_it_running(client, caplog):
    def interrupt(_):
        raise KeyboardInterrupt

    job_id = client.submit(lasting(120))
    with pytest.raises(KeyboardInterrupt):
        client.wait(job_id, progress=interrupt)
    assert job_id in caplog.text
    assert client.status(job_id).state in ("queued", "running")
    client.cancel(job_id)


def test_progress_reaches_a_function_in_the_callers_thread(client):
    seen = []
    client.run(lasting(3), progress=lambda status: seen.append((status, threading.current_thread())))
    assert {thread for _, thread in seen} == {threading.current_thread()}
    assert any(status.state == "running" for status, _ in seen)
    last = seen[-1][0]
    assert (last.state, last.fraction) == ("done", 1)
    assert last.submitted <= last.started < last.ended
    assert abs(datetime.now(timezone.utc) - last.ended) < timedelta(minutes=1)


def test_progress_bar(client, capsys):
    client.run(greedy())
    assert capsys.readouterr().err == ""
    client.run(greedy(name="bar\x1b{desc}"), progress=True)
    shown = capsys.readouterr().err
    assert "bar {desc}: 100%" in shown
    assert "0.271976 photons" in shown


def test_list_filters_and_turns_pages(client, monkeypatch):
    ids = [client.run(greedy(name=f"Listed {i}")).id for i in range(5)]
    monkeypatch.setattr("casimir._async_client._LARGEST_PAGE", 2)
    assert [status.id for status in client.list(name="listed", limit=None)] == ids[::-1]
    assert [status.id for status in client.list(name="listed", limit=3)] == ids[:1:-1]
    assert client.list(name="listed", state="failed") == []


def test_saved_files_pass_the_commands_own_check(client, binary, tmp_path):
    result = client.run(greedy(report={"plots": True}))
    paths = client.save(result.id, tmp_path / "new")
    assert tmp_path / "new/plots/photons.png" in paths
    assert sorted(paths) == sorted(path for path in tmp_path.rglob("*") if path.is_file())
    assert json.loads((tmp_path / "new/result.json").read_bytes()) == result.data
    subprocess.run([binary, "verify", tmp_path / "new"], check=True)


def test_saving_removes_only_the_earlier_jobs_files(client, tmp_path):
    client.save(client.run(greedy(export={"formats": ["csv"]})).id, tmp_path)
    (tmp_path / "csv/notes.txt").write_text("mine")
    paths = client.save(client.run(greedy(export={"formats": ["schedule"]})).id, tmp_path)
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {*paths, tmp_path / "csv/notes.txt"}


def test_result_larger_than_a_message(client):
    bits = np.arange(60_000) % 7 == 0
    result = client.run(greedy(time={"total": 600, "step": 0.01}, search={"bits": bits}))
    assert np.array_equal(result.bits, bits)
    assert result.trajectory[-1] == pytest.approx(result.photons)
    assert len(client.file(result.id, "result.json")) > 2**20


def test_damaged_file_is_refused(client, monkeypatch):
    job_id = client.run(greedy()).id
    sha256 = hashlib.sha256
    monkeypatch.setattr(hashlib, "sha256", lambda data: sha256(data[:-1]))
    with pytest.raises(casimir.CasimirError, match="damaged"):
        client.file(job_id, "result.json")


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", "C:x", "..\\x", ""])
def test_file_names_stay_in_the_folder(tmp_path, name):
    with pytest.raises(casimir.CasimirError, match="leads out"):
        _files.write(tmp_path / "out", {"good": b"", name: b""})
    assert list(tmp_path.iterdir()) == []


def test_a_long_job_logs_its_warnings_while_it_runs(client, caplog, monkeypatch):
    monkeypatch.setattr("casimir._progress._LONG_SECONDS", 0)
    job_id = client.submit(lasting(600, model={"atom": 30, "coupling": 0.1}))
    assert client.status(job_id).state in ("queued", "running")
    client.cancel(job_id)
    assert f"job {job_id}: the step is coarse" in caplog.text


@pytest.mark.parametrize("method", ["status", "result", "cancel"])
def test_a_job_that_was_seen_to_end_logs_no_warnings(client, daemon, caplog, monkeypatch, method):
    monkeypatch.setattr("casimir._progress._LONG_SECONDS", 3600)
    job_id = client.submit(greedy() | {"model": {"atom": 30, "coupling": 0.1}})
    with casimir.Client(daemon.server) as other, pytest.warns(casimir.CasimirWarning, match="coarse"):
        other.wait(job_id)
    getattr(client, method)(job_id)
    client._client._early._log(job_id)
    assert "coarse" not in caplog.text


def test_editing_a_results_job_leaves_the_result_alone(client):
    result = client.run(greedy())
    result.job["model"]["coupling"] = 0.2
    assert result["job"]["model"]["coupling"] == 0.1


def test_photons_stand_in_for_no_other_objective():
    reply = {"id": "a", "state": "running", "progress": {"photons": 0.3}}
    assert read_status(reply).value == 0.3
    reply["progress"]["objective"] = "squeezing"
    assert read_status(reply).value == 0
