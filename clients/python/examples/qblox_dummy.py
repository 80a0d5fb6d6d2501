"""Load a schedule into a Qblox cluster with the vendor's driver: pip install qblox-instruments

The cluster is the driver's dummy, which checks and assembles the program but plays nothing. For a real one,
give `Cluster` its address in place of `dummy_cfg`. Run it beside `casimir serve`, or set CASIMIR_SERVER.
"""

import json

import casimir
from qblox_instruments import Cluster, ClusterType  # type: ignore[import-untyped]

job = {
    "model": {"cavity": "25 MHz", "coupling": "2.5 MHz"},
    "time": {"total": "96 ns", "step": "2 ns"},
    "device": {"profile": "qblox-qcm", "on_level": 0.4, "rise_time": "4 ns"},
}
with casimir.Client() as client:
    result = client.run(job)
    sequence = json.loads(client.file(result.id, "qblox/sequence.json"))

cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM})
try:
    module = cluster.module2
    module.disconnect_outputs()
    sequencer = module.sequencer0
    sequencer.connect_out0("I")  # Path 0 is the coupler line, on the first output.
    sequencer.mod_en_awg(False)
    sequencer.sync_en(True)
    sequencer.sequence(sequence)
    sequencer.arm_sequencer()
    sequencer.start_sequencer()
    print(f"Loaded a schedule for {result.photons:.4f} photons.")
    print(sequencer.get_sequencer_status())
finally:
    cluster.close()
