"""Follow a qubit that drifts: after each calibration, search again if the schedule has lost too much.

Usage: recalibrate.py [PROFILE], where the default device profile is qblox-qcm.
Run it beside `casimir serve`, or set CASIMIR_SERVER. The schedule in use is saved in in-use/.
"""

import sys
from collections.abc import Iterator
from typing import Any

import casimir

PROFILE = sys.argv[1] if len(sys.argv) > 1 else "qblox-qcm"
TOLERATED_LOSS = 0.02  # of the photons that the schedule gave when it was found


def calibrations() -> Iterator[float]:
    """Yield the qubit's frequency in MHz. These are made up: put your measurement here."""
    yield from [25.0, 25.05, 25.2, 26.5, 26.6]


def search_job(atom_mhz: float) -> dict[str, Any]:
    return {
        "name": f"qubit at {atom_mhz} MHz",
        "model": {"cavity": "25 MHz", "atom": f"{atom_mhz} MHz", "coupling": "2.5 MHz"},
        "time": {"total": "200 ns", "step": "2 ns"},
        "device": {"profile": PROFILE, "on_level": 0.4},
    }


def replay_job(atom_mhz: float, result: casimir.Result) -> dict[str, Any]:
    """Play a result's schedule. The search moved its times onto the device's samples, so take those."""
    return {**search_job(atom_mhz), "time": result.job["time"], "search": {"bits": result.bits}}


with casimir.Client() as client:
    in_use: casimir.Result | None = None
    for atom_mhz in calibrations():
        if in_use is not None:
            now = client.run(replay_job(atom_mhz, in_use))
            if now.photons >= (1 - TOLERATED_LOSS) * in_use.photons:
                print(f"{atom_mhz:5.2f} MHz: kept the schedule, {now.photons:.4f} photons")
                continue
            print(f"{atom_mhz:5.2f} MHz: the schedule has fallen to {now.photons:.4f} photons")
        in_use = client.run(search_job(atom_mhz))
        client.save(in_use.id, "in-use")
        print(f"{atom_mhz:5.2f} MHz: new schedule, {in_use.photons:.4f} photons")
