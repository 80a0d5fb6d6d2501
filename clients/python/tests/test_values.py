"""NumPy's types in jobs and sweeps."""

import datetime

import casimir
import numpy as np
import pytest
from casimir._values import to_json_types
from jobs import GREEDY_PHOTONS, greedy


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, np.longdouble])
def test_arange_of_any_precision_runs_every_point(client, dtype):
    totals = np.arange(1, 15.1, 0.2, dtype=dtype)
    sweep = client.sweep(greedy(), {"time.total": totals})
    assert sweep.errors == {}
    assert sweep.axes["time.total"] == pytest.approx(np.linspace(1, 15, 71), rel=1e-12)
    assert sweep.photons[-1] == pytest.approx(GREEDY_PHOTONS, rel=1e-8)


def test_arange_with_a_unit(client):
    job = greedy(model={"cavity": "125 MHz", "coupling": "12.5 MHz"}, time={"step": "0.2 ns"})
    totals = casimir.with_unit(np.arange(20, 10, -0.2, dtype=np.float32), "ns")
    assert totals[-2:] == ["10.4 ns", "10.2 ns"]
    assert client.sweep(job, {"time.total": totals}).errors == {}


def test_float32_times_that_the_client_cannot_recognise(client):
    totals = np.arange(1, 15.1, 0.2, dtype=np.float32)
    sweep = client.sweep(greedy(), {"time.total": totals.tolist()})
    assert [len(bits) for bits in sweep.bits] == list(range(5, 76))
    assert client.run(greedy(time={"total": totals[-1], "step": 0.2})).photons == pytest.approx(
        GREEDY_PHOTONS
    )
    step = np.float32(np.pi / 16)
    sweep = client.sweep(
        greedy(time={"step": step}), {"time.total": step * np.arange(1, 40, dtype=np.float32)}
    )
    assert [len(bits) for bits in sweep.bits] == list(range(1, 40))
    job = greedy(model={"cavity": "125 MHz", "coupling": "12.5 MHz"}, time={"step": "0.2 ns"})
    assert client.sweep(job, {"time.total": [f"{total} ns" for total in totals]}).errors == {}


def test_repair_finds_what_arange_was_given():
    random = np.random.default_rng(1)
    for _ in range(300):
        start, step, count = (
            random.integers(-999, 999) / 10,
            random.integers(1, 99) / 100,
            random.integers(3, 300),
        )
        values = np.arange(start, start + (count - 0.5) * step, step, dtype=np.float32)
        assert to_json_types(values, "") == pytest.approx(start + step * np.arange(count), abs=1e-11)


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(5000, 5000.13, 101, dtype=np.float32),
        np.float32(5000 + np.arange(200) / 1024),
        np.geomspace(1, 2, 9, dtype=np.float32),
        np.float16(64 + np.arange(9) / 8),
        np.float32([1, 1, 1]),
        np.float32([1, 2, 4]),
    ],
)
def test_other_arrays_keep_their_values(values):
    assert np.array_equal(np.array(to_json_types(values, ""), dtype=values.dtype), values)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int32, np.uint64, np.float16, np.float32, object])
def test_counts_of_any_type(client, dtype):
    sweep = client.sweep(greedy(), {"constraints.on_steps": np.array([10, 20, 30], dtype=dtype)})
    assert [bits.sum() for bits in sweep.bits] == [10, 20, 30]


@pytest.mark.parametrize(
    "total", [np.timedelta64(20_000, "ns"), np.timedelta64(20, "us"), datetime.timedelta(microseconds=20)]
)
def test_duration_keeps_its_unit(client, total):
    job = greedy(model={"cavity": "125 kHz", "coupling": "12.5 kHz"}, time={"total": total, "step": "250 ns"})
    assert client.run(job).time_s[-1] == pytest.approx(20e-6)


@pytest.mark.parametrize(
    "total", [np.timedelta64(15), np.timedelta64("NaT", "ns"), np.datetime64(15, "ns"), np.inf, -np.inf]
)
def test_values_that_are_no_time_are_refused(client, total):
    with pytest.raises(casimir.CasimirError) as caught:
        client.submit(greedy(time={"total": total}))
    assert (caught.value.code, caught.value.field) == ("invalid_job", "time.total")


@pytest.mark.parametrize(("lifetimes", "unit"), [([20, 200, np.inf], ""), ([0.1, 1, np.inf], "us")])
def test_infinite_lifetime_in_a_sweep_is_no_loss(client, lifetimes, unit):
    job = greedy(search={"bits": client.run(greedy()).bits})
    values = np.array(lifetimes, dtype=np.float32)
    if unit:
        job["model"] = {"cavity": "100 Mrad/s", "coupling": "10 Mrad/s"}
        job["time"] = {"total": "150 ns", "step": "2 ns"}
        values = casimir.with_unit(values, unit)
    sweep = client.sweep(job, {"loss.cavity_t1": values})
    assert (list(sweep.axes["loss.cavity_t1"]), sweep.units["loss.cavity_t1"]) == (lifetimes, unit)
    assert sweep.photons[0] < sweep.photons[1] < sweep.photons[2] == pytest.approx(GREEDY_PHOTONS, rel=1e-8)


def test_infinite_lifetime_in_a_loaded_file(client, tmp_path):
    (tmp_path / "job.toml").write_text("[loss]\natom_t1 = inf")
    result = client.run(greedy(**casimir.load(tmp_path / "job.toml")))
    assert result.photons == pytest.approx(GREEDY_PHOTONS, rel=1e-8)
