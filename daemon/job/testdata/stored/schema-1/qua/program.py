# Times are ns, but duration counts cycles of 4 ns. Levels are volts.
# Run it with QuantumMachinesManager(host).open_qm(config).execute(prog).
# Casimir schedule "Schema 1"
from qm.qua import align, play, program

config = {
    "controllers": {
        "con1": {"analog_outputs": {1: {"offset": 0.0}, 2: {"offset": 0.0}}, "digital_outputs": {1: {}}},
    },
    "elements": {
        "coupler": {"singleInput": {"port": ("con1", 1)}, "operations": {"p0": "coupler0"}},
        "z": {"singleInput": {"port": ("con1", 2)}, "operations": {"p0": "z0"}},
        "trigger": {"digitalInputs": {"marker": {"port": ("con1", 1), "delay": 0, "buffer": 0}}, "operations": {"p0": "trigger0"}},
    },
    "pulses": {
        "coupler0": {"operation": "control", "length": 28, "waveforms": {"single": "coupler0"}},
        "z0": {"operation": "control", "length": 28, "waveforms": {"single": "z0"}},
        "trigger0": {"operation": "control", "length": 28, "digital_marker": "trigger0"},
    },
    "waveforms": {
        "coupler0": {"type": "arbitrary", "samples": [
            *[0.4999847412109375] * 24, *[0.0] * 4,
        ]},
        "z0": {"type": "arbitrary", "samples": [
            *[0.0] * 6, *[0.4999847412109375] * 2, *[0.0] * 8, *[0.4999847412109375] * 2,
            *[0.0] * 10,
        ]},
    },
    "digital_waveforms": {
        "trigger0": {"samples": [(1, 24), (0, 0)]},
    },
}

with program() as prog:
    align()
    play("p0", "coupler")
    play("p0", "z")
    play("p0", "trigger")
