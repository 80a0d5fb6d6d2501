"""The result's attributes for a real device and for other objectives."""

import math

import numpy as np
import pytest
from jobs import GREEDY_PHOTONS, greedy

pytestmark = pytest.mark.filterwarnings("ignore::casimir.CasimirWarning")

TRANSMON = greedy(
    model={"cavity": "25 MHz", "anharmonicity": "-50 MHz"},
    time={"total": "48 ns", "step": "2 ns"},
    device={
        "sample_rate": "1 GS/s",
        "on_level": 0.4,
        "rise_time": "3 ns",
        "coupler_curve": {"level": np.linspace(0, 0.5, 6), "coupling_MHz": np.linspace(0, 5, 6)},
    },
)
FOCK = greedy(
    objective={"kind": "fock", "number": 1}, search={"method": "auto"}, time={"total": 6, "step": 0.2}
)


def test_a_plain_job_has_the_defaults(client):
    result = client.run(greedy())
    assert result.objective == ("photons", pytest.approx(GREEDY_PHOTONS))
    assert np.array_equal(result.objective_trajectory, result.trajectory)
    assert (result.leakage, result.shots, result.probes, result.calibration) == (0, {}, [], {})
    assert math.isnan(result.photons_sigma)
    assert client.status(result.id).value == result.photons


def test_a_transmon_has_leakage_and_a_budget(client):
    result = client.run(TRANSMON)
    assert result.job["model"]["coupling"] == "4 MHz"
    assert 0 < result.leakage < result.atom_excitation
    assert result.budget["ideal"] != result.budget["rise"]
    assert list(result.budget.values())[-1] == pytest.approx(result.photons)
    sweep = client.sweep(TRANSMON, {"model.anharmonicity": ["-50 MHz", "-400 MHz"]})
    assert sweep.leakage[0] == pytest.approx(result.leakage)
    assert sweep.leakage[1] < sweep.leakage[0] / 10


def test_another_objective_is_kept_apart_from_the_photons(client):
    result = client.run(FOCK)
    assert result.objective == ("fock", pytest.approx(result.distribution[1]))
    assert result.objective.value < result.photons
    assert result.objective_trajectory[-1] == pytest.approx(result.objective.value)
    assert f"fock={result.objective.value:.6g}" in repr(result)
    sweep = client.sweep(FOCK, {"model.atom": [1, 1.5]})
    assert sweep.objective[0] == pytest.approx(result.objective.value)
    assert sweep.photons[0] == pytest.approx(result.photons)


def test_progress_follows_the_objective(client, capsys):
    result = client.run(FOCK, progress=True)
    assert client.status(result.id).value == result.objective.value
    assert f"fock {result.objective.value:.6g}" in capsys.readouterr().err
