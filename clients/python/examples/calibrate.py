"""Calibrate a model against a SIMULATED lab, and compare what is promised with what that lab delivers.

For a real lab, pass your own function in place of `lab.measure`. Run it beside `casimir serve`, or set
CASIMIR_SERVER.
"""

import casimir
from casimir.simulated_lab import SimulatedLab

job = {
    "model": {"cavity": "25 MHz", "atom": "25 MHz", "coupling": "4 MHz"},
    "time": {"total": "96 ns", "step": "2 ns", "readout_delay": "20 ns"},
    "device": {"profile": "qblox-qcm", "on_level": 0.4, "rise_time": "4 ns"},
}
calibrate = {
    "free": {"model.atom": "10 %", "model.coupling": "25 %", "device.rise_time": "60 %"},
    "readout_errors": [0.02, 0.05],
    "probes": 16,
}
lab = SimulatedLab(
    cavity=25e6,
    atom=26.1e6,
    coupling=lambda level: 3.5e6 * level / 0.4,
    rise_time=5.6e-9,
    readout_delay=20e-9,
    readout_errors=(0.02, 0.05),
)

with casimir.Client() as client:
    before = client.run(job)
    client.save(before.id, "uncalibrated")
    after = client.calibrate({**job, "calibrate": calibrate}, lab.measure)
    client.save(after.id, "calibrated")

for parameter in after["calibration"]["parameters"]:
    print("{key} = {value} +- {sigma}".format(**parameter))
print(f"before: promised {before.photons:.4f}, delivered {lab.photons('uncalibrated'):.4f}")
print(f"after: promised {after.photons:.4f} +- {after.photons_sigma:.4f}", end=", ")
print(f"delivered {lab.photons('calibrated'):.4f}")
