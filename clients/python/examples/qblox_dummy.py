"""Load a schedule into a Qblox cluster with the vendor's driver: pip install qblox-instruments

The cluster is the driver's dummy, which checks and assembles the program but plays nothing. For a real one,
give `Cluster` its address in place of `dummy_cfg`. Run it beside `casimir serve`, or set CASIMIR_SERVER.
"""

import runpy

import casimir
from qblox_instruments import Cluster, ClusterType  # type: ignore[import-untyped]

job = {
    "model": {"cavity": "25 MHz", "coupling": "2.5 MHz"},
    "time": {"total": "96 ns", "step": "2 ns"},
    "device": {"profile": "qblox-qcm", "on_level": 0.4, "rise_time": "4 ns"},
}
with casimir.Client() as client:
    result = client.run(job)
    client.save(result.id, "qblox-dummy")

cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM})
try:
    sequencer = cluster.module2.sequencer0
    # The exported load.py connects only the outputs that the job names, and loads the program.
    start = runpy.run_path("qblox-dummy/qblox/load.py")["load"](sequencer)
    start()
    print(f"Loaded a schedule for {result.photons:.4f} photons.")
    print(sequencer.get_sequencer_status())
finally:
    cluster.close()
