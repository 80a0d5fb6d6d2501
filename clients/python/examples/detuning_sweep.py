"""How many photons can each detuning of the qubit give, and how much does a search gain over greedy?

Run it beside `casimir serve`, or set CASIMIR_SERVER. It saves the sweep's CSV and plots in detuning-sweep/.
"""

import casimir
import numpy as np

CAVITY_MHZ = 25.0

job = {
    "name": "detuning sweep",
    "model": {"cavity": f"{CAVITY_MHZ} MHz", "coupling": "2.5 MHz"},
    "time": {"total": "96 ns", "step": "2 ns"},
}
detunings = np.linspace(-10, 10, 21)
axes = {"model.atom": casimir.with_unit(CAVITY_MHZ + detunings, "MHz"), "search.method": ["pga", "greedy"]}

with casimir.Client() as client:
    sweep = client.sweep(job, axes)
    client.save(sweep.id, "detuning-sweep")

print("detuning (MHz)      pga   greedy")
for detuning, (pga, greedy) in zip(detunings, sweep.photons, strict=True):
    print(f"{detuning:14.1f} {pga:8.4f} {greedy:8.4f}")
print(f"The most photons come at a detuning of {detunings[np.nanargmax(sweep.photons[:, 0])]:.1f} MHz.")
