"""Loads the .wfmx files into a Tektronix AWG5200 or AWG70000, with QCoDeS."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in


def load(*units: Any, shared: bool = False, **full_scale: float) -> Callable[[], None]:
    """Sets up the outputs and leaves them waiting for trigger A. The function returned plays one shot.

    Give each line's full scale in volts, which is half the peak-to-peak amplitude, as in
    load(awg, coupler=0.25, z=0.25). No offset is changed. Of two synchronised units, name the primary first.
    All outputs stop and start together, so others must be off, unless shared is true.
    """
    if missing := JOB["outputs"].keys() - full_scale.keys():
        raise ValueError(
            f"give the full scale in volts at which you calibrated: {', '.join(sorted(missing))}"
        )
    channels = [getattr(unit, f"ch{n + 1}") for unit in units for n in range(unit.num_channels)]
    if (last := max(JOB["outputs"].values())) > len(channels):
        raise ValueError(f"the job uses output {last}, but there are {len(channels)}")
    for number, channel in enumerate(channels, 1):
        if not shared and number not in JOB["outputs"].values() and channel.state():
            raise ValueError(f"output {number} is on and would play too: turn it off, or give shared=True")

    primary = units[0]
    for number in JOB["outputs"].values():
        # A stopped output may otherwise be disconnected, offset and all.
        channel = channels[number - 1]
        channel.write(f"OUTPut{channel.channel}:SVALue:ANALog:STATe ZERO")
    primary.stop()
    primary.mode("AWG")
    primary.write(f"CLOCk:SRATe {JOB['sample_rate']}")  # the driver's sample_rate lacks the 5 GS/s option
    for line, number in JOB["outputs"].items():
        channel, file = channels[number - 1], Path(__file__).with_name(f"ch{number}.wfmx")
        channel.parent.sendWFMXFile(file.read_bytes(), file.name)
        channel.parent.loadWFMXFile(file.name)
        channel.resolution(JOB["bits"])
        channel.awg_amplitude(2 * full_scale[line])
        channel.setWaveform(file.stem)
        channel.write(f"SOURce{channel.channel}:RMODe TRIGgered")
        channel.write(f"SOURce{channel.channel}:TINPut ATRigger")
        # Waiting at the first sample would leave the coupler on and the marker high.
        channel.hold("ZERO")
        if line == "coupler" and JOB["marker"]:
            channel.parameters[f"marker{JOB['marker']}_waitvalue"]("LOW")
        channel.state(1)
    primary.wait_for_operation_to_complete()
    primary.play()
    return lambda: primary.force_triggerA()
