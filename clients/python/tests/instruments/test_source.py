"""Where a result comes from."""

import json
import pickle
import shutil
import subprocess
import sys

import cases
import casimir
import pytest
from casimir import CasimirError
from casimir.instruments import qua

PROFILE = "qm-opx"
LAB = {"controllers": {"con1": {}}}


def merged(source):
    return qua.macro(source, LAB)[1]


@pytest.fixture
def folder(run, tmp_path):
    return shutil.copytree(run(PROFILE), tmp_path / "result")


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def test_importing_casimir_imports_no_vendors_package():
    code = "import sys, casimir, casimir.instruments; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"laboneq", "qblox_instruments", "qblox_scheduler", "qick", "qm"} & set(loaded.split())


def test_a_result_finds_its_daemon_after_the_client_has_closed(daemon, folder):
    with casimir.Client(daemon.server) as client:
        result = client.run(cases.job(PROFILE))
    assert merged(result) == merged(folder) == merged(str(folder / "result.json"))


def test_a_pickled_result_has_no_address_and_asks_the_default_daemon(daemon, client, folder, monkeypatch):
    pickled = pickle.dumps(client.run(cases.job(PROFILE)))
    assert daemon.server.encode() not in pickled
    monkeypatch.setenv("CASIMIR_SERVER", daemon.server)
    assert merged(pickle.loads(pickled)) == merged(folder)


def test_refuses_the_files_of_another_job_with_the_same_id(client):
    first = client.run({**cases.job(PROFILE), "id": "tonight"})
    client.remove("tonight")
    client.run({**cases.job(PROFILE, {"device": {"on_level": 0.9}}), "id": "tonight"})
    with pytest.raises(CasimirError, match="has another result"):
        merged(first)


def test_a_point_of_a_sweep(run):
    formats = {"export": {"formats": ["schedule"]}}
    sweep = run(PROFILE, formats, {"sweep": {"device.on_level": [0.2, 0.4]}})
    assert merged(sweep / "points/0001") == merged(run(PROFILE)) != merged(sweep / "points/0000")
    with pytest.raises(CasimirError, match="such as points/0003"):
        merged(sweep)


def test_runs_no_code_from_the_result(folder):
    wanted = merged(folder)
    for script in folder.rglob("*.py"):
        script.write_text("raise SystemExit(1)")
    assert merged(folder) == wanted


def test_reads_a_file_that_an_editor_saved_again(folder):
    wanted, path = merged(folder), folder / "schedule/schedule.json"
    path.write_text(path.read_text("utf-8"), "utf-16", newline="\r\n")
    assert merged(folder) == wanted


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        (
            "result.json",
            lambda d: d["files"].remove("schedule/schedule.json"),
            '"schedule" among its formats',
        ),
        ("schedule/schedule.json", lambda d: d.update(version=99), "upgrade this client"),
        ("schedule/schedule.json", lambda d: d.pop("coupler_channel"), "not what Casimir wrote"),
        ("schedule/schedule.json", lambda d: d.update(outputs={"coupler": [[5, 1.5]]}), "beyond full scale"),
    ],
)
def test_refuses_a_damaged_result(folder, name, change, words):
    edit(folder / name, change)
    with pytest.raises(CasimirError, match=words):
        merged(folder)


def test_refuses_what_is_no_result_for_an_instrument(released, tmp_path):
    with pytest.raises(CasimirError, match="has no device"):
        merged(released / "cavity-units")
    with pytest.raises(CasimirError, match="give a whole result's folder"):
        merged(tmp_path)
