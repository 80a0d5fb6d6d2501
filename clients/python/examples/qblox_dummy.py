"""Load a schedule into a Qblox cluster with the vendor's driver: pip install qblox-instruments

The cluster is the driver's dummy, which checks and assembles the program but plays nothing. For a real one,
give `Cluster` its address in place of `dummy_cfg`. Run it beside `casimir serve`, or set CASIMIR_SERVER.
"""

import casimir
from casimir.instruments import qblox
from qblox_instruments import Cluster, ClusterType

job = {
    "model": {"cavity": "25 MHz", "coupling": "2.5 MHz"},
    "time": {"total": "96 ns", "step": "2 ns"},
    "device": {"profile": "qblox-qcm", "on_level": 0.4, "rise_time": "4 ns"},
}
result = casimir.Client().run(job)

cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM})
try:
    sequencer = qblox.load(result, cluster.module2)  # routed, uploaded and armed
    sequencer.start_sequencer()
    print(f"Loaded a schedule for {result.photons:.4f} photons.")
    print(sequencer.get_sequencer_status())
finally:
    cluster.close()
