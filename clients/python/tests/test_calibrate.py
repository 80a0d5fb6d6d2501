"""The calibration loop, with the NumPy lab as a device that owes nothing to the Go solver."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

import casimir
import numpy as np
import pytest
from casimir.simulated_lab import SimulatedLab

PACKAGE = Path(__file__).resolve().parents[1]

pytestmark = pytest.mark.filterwarnings("ignore::casimir.CasimirWarning")


def small_job(free, model=(), device=()):
    return {
        "model": {"cavity": "25 MHz", "coupling": "4 MHz", **dict(model)},
        "time": {"total": "48 ns", "step": "2 ns", "readout_delay": "10 ns"},
        "device": {"sample_rate": "1 GS/s", "on_level": 0.5, "rise_time": "4 ns", **dict(device)},
        "report": {"plots": False},
        "calibrate": {"free": free, "probes": 6},
    }


def small_lab(**truth):
    usual = {"cavity": 25e6, "atom": 25e6, "coupling": lambda level: 8e6 * level, "rise_time": 4e-9}
    return SimulatedLab(**{**usual, "readout_delay": 10e-9, "shots": 200_000, **truth})


def numbers(result):
    return {
        p["key"]: [float(str(p[name]).split()[0]) for name in ("value", "sigma")]
        for p in result["calibration"]["parameters"]
    }


def test_the_lab_gives_the_closed_form(client, tmp_path):
    """With the atom at 0 and the coupling on, the photons are 4 (g/ω)² sin²(ωt/2)."""
    job = {"model": {"cavity": "25 MHz", "coupling": "1 MHz"}, "time": {"total": "14 ns"}}
    client.save(client.run({**job, "search": {"bits": "11"}}).id, tmp_path)
    lab = SimulatedLab(cavity=25e6, atom=0, coupling=lambda level: 10e6 * level)
    assert lab.photons(tmp_path) == pytest.approx(4 * 0.4**2 * np.sin(np.pi * 25e6 * 14e-9) ** 2, rel=3e-4)


# In each case the exports depend on the free value, and the lab plays those made for the job's own.
@pytest.mark.parametrize(
    ("model", "device", "truth", "wanted"),
    [
        (
            {"protocol": "sigmaz"},
            {"z_level": 0.5, "z_duration": "4 ns"},
            {"z_shift": 125e6 / 0.46},
            {"device.z_level": 0.46},
        ),
        (
            {},
            {"settling": [{"amplitude": -0.2, "time": "20 ns"}], "predistortion": "samples"},
            {"settling": [(-0.23, 20e-9)]},
            {"device.settling.0.amplitude": -0.23},
        ),
        (
            {"anharmonicity": "-150 MHz"},
            {"coupler_curve": {"level": [0, 0.5, 1], "coupling": ["0 MHz", "4 MHz", "8 MHz"]}},
            {"coupling": lambda level: 7e6 * level, "cavity": 26e6, "anharmonicity": -150e6},
            {"model.coupling": 3.5, "model.cavity": 26},
        ),
    ],
)
def test_true_values_are_found(client, tmp_path, model, device, truth, wanted):
    lab = small_lab(**truth)
    result = client.calibrate(small_job(dict.fromkeys(wanted, "20 %"), model, device), lab.measure)
    assert result["calibration"]["agrees"]
    for key, (value, sigma) in numbers(result).items():
        assert abs(value - wanted[key]) < 3.5 * sigma < 0.05 * abs(value)
    client.save(result.id, tmp_path)
    assert abs(lab.photons(tmp_path) - result.photons) < 3.5 * result.photons_sigma < 0.02 * result.photons


def test_an_effect_that_the_model_lacks(client):
    lab = small_lab(settling=[(-0.5, 30e-9)], shots=20000)
    with pytest.warns(casimir.CasimirWarning, match="does not explain the data"):
        result = client.calibrate(small_job({"model.coupling": 0.5}), lab.measure)
    assert not result["calibration"]["agrees"]
    assert result.photons_sigma == result.photons


def test_a_coroutine_that_returns_counts(daemon, tmp_path):
    lab = small_lab(atom=24e6)

    async def measure(probe):
        assert probe.bits.sum() == probe["bits"].count("1")
        ones, shots = lab.measure(probe)
        return {0: shots - ones, 1: np.int64(ones)}

    async def main():
        async with casimir.AsyncClient(daemon.server, timeout=60) as client:
            job = {**small_job({"model.atom": 0.1}), "id": "calibration"}
            return await client.calibrate(job, measure, folder=tmp_path)

    result = asyncio.run(main())
    assert (result.id, numbers(result)["model.atom"][0]) == ("calibration", pytest.approx(24, rel=3e-3))
    with pytest.raises(casimir.CasimirError, match="earlier measurements"):
        asyncio.run(main())


@pytest.mark.parametrize("bad", [0.31, (0.31, 4000), (4000, 12), {"g": 5, "e": 3}])
def test_measurements_outlive_a_failure(client, caplog, tmp_path, monkeypatch, bad):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    job, lab = small_job({"model.atom": 0.1}), small_lab(atom=24e6)
    with pytest.raises(casimir.CasimirError, match="probe 4: measure must return"):
        client.calibrate(job, lambda probe: lab.measure(probe) if probe.index < 4 else bad)
    (data,) = tmp_path.glob("*/measured.csv")
    assert str(data) in caplog.text
    result = client.run({**job, "calibrate": {"free": job["calibrate"]["free"], "data": data}})
    assert numbers(result)["model.atom"][0] == pytest.approx(24, rel=0.01)


@pytest.mark.parametrize("source", ["clients/python/examples/calibrate.py", "docs/calibration.md"])
def test_the_example_and_the_walk_through(daemon, tmp_path, monkeypatch, source):
    code = (PACKAGE.parents[1] / source).read_text("utf-8")
    if source.endswith(".md"):
        code = "\n".join(re.findall(r"```python\n(.*?)```", code, re.S))
    monkeypatch.setenv("CASIMIR_SERVER", daemon.server)
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = re.search(r"before: (.*)\n(?:.*\n)*after: (.*)", done.stdout).groups()
    (hoped, got), (promised, sigma, delivered) = (map(float, re.findall(r"\d\.\d+", line)) for line in lines)
    assert got < 0.8 * hoped
    assert delivered > got
    assert abs(promised - delivered) < 3 * sigma < 0.1 * promised


def test_an_id_in_use_is_refused_before_anything_is_measured(client):
    job, lab = small_job({"model.atom": 0.1}) | {"id": "daily"}, small_lab(atom=24e6)
    client.calibrate(job, lab.measure)
    with pytest.raises(casimir.CasimirError, match="a job daily already"):
        client.calibrate(job, lambda probe: pytest.fail("a probe was measured"))
