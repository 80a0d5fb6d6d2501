import json

import casimir
import numpy as np
import pytest
from jobs import GREEDY_PHOTONS, greedy

TOML = """
[model]
cavity = "125 kHz"
coupling = "12.5 kHz"
[time]
total = "20 µs"
step = "0.25 µs"
[search]
method = "greedy"
[report]
plots = false
"""


def test_numpy_values_go_in(client):
    job = greedy(
        model={"coupling": np.float32(0.1), "atom": np.array(1.0), "cavity": None},
        time={"total": np.int64(15), "step": np.float32(0.2)},
        search={"method": np.str_("greedy"), "refine": np.False_},
        export={"formats": ("csv",)},
    )
    result = client.run(job)
    assert result.photons == pytest.approx(GREEDY_PHOTONS, rel=1e-8)
    for bits in (result.bits, result.bits.astype(bool), result.bits.astype(float)):
        assert client.run(greedy(search={"bits": bits})).photons == pytest.approx(GREEDY_PHOTONS, rel=1e-8)


class Quantity(np.ndarray):
    unit = "MHz"


@pytest.mark.parametrize(
    "value",
    [
        np.nan,
        np.float32("inf"),
        [1, np.nan],
        1j,
        np.complex64(1),
        {1},
        np.ma.masked,
        np.array(25.0).view(Quantity),
    ],
)
def test_values_without_a_meaning_name_their_key(client, value):
    with pytest.raises(casimir.CasimirError) as caught:
        client.submit(greedy(model={"coupling": value}))
    assert (caught.value.code, caught.value.field) == ("invalid_job", "model.coupling")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_job_files(client, tmp_path, encoding):
    path = tmp_path / "job.toml"
    path.write_text(TOML.replace("coupling", "Coupling"), encoding=encoding, newline="\r\n")
    job = casimir.load(path)
    assert (job["model"]["coupling"], job["time"]["total"]) == ("12.5 kHz", "20 µs")
    result = client.run(path)
    assert result.photons == client.run(job).photons
    assert result.time_s[-1] == pytest.approx(20e-6)


@pytest.mark.parametrize(
    ("text", "words"), [("[model]\ncoupling = = 1", "line 2"), ('{"id": "a", "ID": "b"}', "twice")]
)
def test_faulty_job_files(client, tmp_path, text, words):
    (tmp_path / "job").write_text(text)
    for read in (client.submit, casimir.load):
        with pytest.raises(casimir.CasimirError, match=words):
            read(tmp_path / "job")
        with pytest.raises(casimir.CasimirError, match="cannot read"):
            read(tmp_path / "missing")


def test_device_file_is_read_here(client, tmp_path):
    (tmp_path / "awg.toml").write_text('sample_rate = "100 MS/s"\nrise_time = "1 us"\n')
    (tmp_path / "job.toml").write_text(
        TOML + '[device]\nprofile = "awg.toml"\nRise_Time = "200 ns"\n', "utf-8"
    )
    device = client.run(str(tmp_path / "job.toml")).job["device"]
    assert (device["sample_rate"], device["rise_time"]) == ("100 MS/s", "200 ns")
    job = {**casimir.load(tmp_path / "job.toml"), "device": {"profile": tmp_path / "awg.toml"}}
    with pytest.warns(casimir.CasimirWarning, match="died away"):
        assert client.run(job).job["device"]["rise_time"] in ("1 us", "1 µs")


def test_sweep_has_a_dimension_for_each_key(client):
    axes = {
        "time.total": np.linspace(5, 15, 3),
        "search.method": ["pga", "greedy"],
        "model.atom": {"from": 0.5, "to": 2, "points": 4},
    }
    sweep = client.sweep(greedy(), axes)
    assert sweep.photons.shape == sweep.bits.shape == (3, 2, 4)
    assert {key: list(values) for key, values in sweep.axes.items()} == {
        "time.total": [5, 10, 15],
        "search.method": ["pga", "greedy"],
        "model.atom": [0.5, 1, 1.5, 2],
    }
    assert sweep.photons[2, 1, 1] == pytest.approx(GREEDY_PHOTONS, rel=1e-8)
    alone = client.run(greedy(model={"atom": 2, "coupling": 0.1}, time={"total": 10, "step": 0.2}))
    assert sweep.photons[1, 1, 3] == pytest.approx(alone.photons, rel=1e-8)
    assert np.array_equal(sweep.bits[1, 1, 3], alone.bits)
    assert "sweep.csv" in client.files(sweep.id)


def test_sweep_with_units(client, tmp_path):
    (tmp_path / "job.toml").write_text(TOML, "utf-8")
    sweep = client.sweep(
        tmp_path / "job.toml", {"model.atom": casimir.with_unit(np.arange(100, 150, 12.5), "kHz")}
    )
    assert sweep.axes["model.atom"] == pytest.approx([100, 112.5, 125, 137.5])
    assert sweep.units == {"model.atom": "kHz"}


def test_failed_point_is_nan_and_warns(client):
    with pytest.warns(casimir.CasimirWarning):
        sweep = client.sweep(greedy(), {"constraints.on_steps": range(70, 81, 5)})
    assert list(np.isnan(sweep.photons)) == [False, False, True]
    assert {index: error.code for index, error in sweep.errors.items()} == {(2,): "infeasible"}


def test_sweep_larger_than_a_message(client):
    axes = {"model.atom": np.linspace(0.5, 1, 60), "time.total": 0.2 * np.arange(1, 151)}
    sweep = client.sweep(greedy(), axes)
    assert sweep.photons[-1, 74] == pytest.approx(GREEDY_PHOTONS, rel=1e-8)
    assert len(json.dumps(client.result(sweep.id).data)) > 2**20
