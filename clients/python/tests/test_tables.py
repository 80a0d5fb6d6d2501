"""Tables as files, arrays and data frames, against a real daemon."""

from pathlib import Path

import casimir
import numpy as np
import pandas as pd
import pint
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::casimir.CasimirWarning")

TIMES = np.arange(1.0, 121.0)
RESPONSE = 1 - 0.08 * np.exp(-TIMES / 9)
CSV = "Zeit (µs);response\r\n" + "".join(
    f"{t / 1000:.4f};{y}\r\n".replace(".", ",") for t, y in zip(TIMES, RESPONSE, strict=True)
)
TOML = """
[model]
cavity = "25 MHz"
coupling = "2.5 MHz"
[time]
total = "16 ns"
step = "2 ns"
[search]
bits = "11011010"
[report]
plots = false
[device]
sample_rate = "1 GS/s"
"""


def job(**device):
    return {
        "model": {"cavity": "25 MHz", "coupling": "2.5 MHz"},
        "time": {"total": "16 ns", "step": "2 ns"},
        "search": {"bits": "11011010"},
        "report": {"plots": False},
        "device": {"sample_rate": "1 GS/s", **device},
    }


def assert_fitted(result):
    (term,) = result.job["device"]["settling"]
    assert term["amplitude"] == pytest.approx(-0.08, rel=1e-4)
    assert float(term["time"].removesuffix(" ns")) == pytest.approx(9, rel=1e-4)
    assert "step_response" not in result.job["device"]


FRAME = pd.DataFrame(
    {"time_ns": TIMES, "response": RESPONSE, "taken": pd.Timestamp("2026-01-01"), "gap": np.nan}
)


@pytest.mark.parametrize(
    "table",
    [
        {"time_ns": TIMES, "response": RESPONSE.astype(np.float32)},
        {"time": casimir.with_unit(TIMES, "ns"), "response": list(RESPONSE)},
        {"time": TIMES * 1e-9, "response": RESPONSE, "units": {"time": "s"}},
        {"time": pint.Quantity(TIMES / 1000, "us"), "response": pd.Series(RESPONSE)},
        {"time": TIMES.astype("timedelta64[ns]"), "response": RESPONSE},
        FRAME,
        FRAME.set_index("time_ns")[::-1],
        np.rec.fromarrays([TIMES, RESPONSE], names="time_ns,response"),
    ],
)
def test_arrays_and_frames_give_the_same_fit(client, table):
    assert_fitted(client.run(job(step_response=table)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_file_is_read_on_the_clients_machine(client, tmp_path, monkeypatch, encoding):
    (tmp_path / "trace.csv").write_bytes(CSV.encode(encoding))
    monkeypatch.chdir(tmp_path)
    assert_fitted(client.run(job(step_response=Path("trace.csv"))))


def test_paths_start_from_the_file_that_names_them(client, tmp_path):
    (tmp_path / "fridge").mkdir()
    (tmp_path / "fridge/trace.csv").write_text(CSV.partition("\n")[2], "utf-8")
    table = 'step_response = { file = "%s", units = { time = "us" } }'
    (tmp_path / "fridge/line.toml").write_text(table % "trace.csv")
    (tmp_path / "direct.toml").write_text(TOML + table % "fridge/trace.csv")
    (tmp_path / "profiled.toml").write_text(TOML + 'profile = "fridge/line.toml"')
    for path in (tmp_path / "direct.toml", tmp_path / "profiled.toml"):
        assert_fitted(client.run(path))
        assert_fitted(client.run(casimir.load(path)))
    own = [{"amplitude": 0.1, "time": "5 ns"}]
    assert (
        client.run(job(profile=tmp_path / "fridge/line.toml", settling=own)).job["device"]["settling"] == own
    )


def test_a_job_with_a_file_may_be_submitted_twice(client, tmp_path):
    (tmp_path / "trace.csv").write_text(CSV, "utf-8")
    twice = {**job(step_response=tmp_path / "trace.csv"), "id": "table-twice"}
    assert client.submit(twice) == client.submit(twice)


def test_a_sweep_has_the_fit_and_its_plot(client):
    plotted = {**job(step_response=FRAME), "report": {}}
    sweep = client.sweep(plotted, {"model.atom": ["25 MHz", "26 MHz"]})
    assert sweep.photons[0] == pytest.approx(client.run(job(step_response=FRAME)).photons, rel=1e-9)
    assert "plots/step_response.png" in client.files(sweep.id)


@pytest.mark.parametrize(
    ("table", "code", "words"),
    [
        ({"time": TIMES, "response": RESPONSE}, "invalid_job", "time has no unit"),
        ({"time_ns": TIMES, "response": np.where(TIMES == 3, np.nan, RESPONSE)}, "invalid_job", "row 3"),
        ({"time_ns": TIMES, "response": np.ma.masked_where(TIMES == 4, RESPONSE)}, "invalid_job", "row 4"),
        ({"time_ns": TIMES, "responce": RESPONSE}, "invalid_job", "which column is response"),
        ({"time_ns": np.arange(1e6), "response": np.ones(1_000_000)}, "too_large", "20000"),
        (np.column_stack([TIMES, RESPONSE]), "invalid_job", "named columns"),
        ("missing.csv", "invalid_job", "cannot read 'missing.csv'"),
    ],
)
def test_a_bad_table_names_its_key_and_row(client, table, code, words):
    with pytest.raises(casimir.CasimirError, match=words) as raised:
        client.run(job(step_response=table))
    assert (raised.value.code, raised.value.field) == (code, "device.step_response")


def test_a_bad_file_names_its_line_or_the_limit(client, tmp_path):
    path = tmp_path / "trace.csv"
    for text, words in {
        CSV.replace("0,0030;", "0,0020;"): "line 4 repeats the time 0.002 us of line 3",
        "time_ns,response\n" + "1,1\n" * 1_000_000: "20000 rows",
        "time_ns,response\n" + "1,1\n" * 3_000_000: "20000 rows",
    }.items():
        path.write_text(text, "utf-8")
        with pytest.raises(casimir.CasimirError, match=words):
            client.run(job(step_response=path))
