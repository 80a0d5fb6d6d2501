"""Keep a schedule fit for a qubit that drifts: after each calibration, search again if that would pay.

Run it beside `casimir serve`, or set CASIMIR_SERVER. The schedule in use is saved in in-use/.
"""

from collections.abc import Iterator
from typing import Any

import casimir

TOLERATED_LOSS = 0.02  # of the photons that the schedule gave when it was found


def calibrations() -> Iterator[float]:
    """Yield the qubit's frequency in MHz. These are made up: put your measurement here."""
    yield from [25.0, 25.05, 25.2, 26.5, 26.6]


def job(atom_mhz: float, search: dict[str, Any]) -> casimir.Job:
    return {
        "name": f"qubit at {atom_mhz} MHz",
        "model": {"cavity": "25 MHz", "atom": f"{atom_mhz} MHz", "coupling": "2.5 MHz"},
        "time": {"total": "200 ns", "step": "2 ns"},
        "search": search,
        "device": {"profile": "qblox-qcm"},
    }


with casimir.Client() as client:
    in_use: casimir.Result | None = None
    for atom_mhz in calibrations():
        if in_use is not None:
            now = client.run(job(atom_mhz, {"method": "given", "bits": in_use.bits}))
            if now.photons >= (1 - TOLERATED_LOSS) * in_use.photons:
                print(f"{atom_mhz:5.2f} MHz: kept the schedule, {now.photons:.4f} photons")
                continue
            print(f"{atom_mhz:5.2f} MHz: the schedule has fallen to {now.photons:.4f} photons")
        in_use = client.run(job(atom_mhz, {"method": "auto"}))
        client.save(in_use.id, "in-use")
        print(f"{atom_mhz:5.2f} MHz: new schedule, {in_use.photons:.4f} photons")
