"""Loads the .wfmx files into a Tektronix AWG5200 or AWG70000, with QCoDeS."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in


def load(*units: Any, shared: bool = False, **full_scale: float) -> Callable[[], None]:
    """Sets up the outputs and leaves them waiting for a trigger, which the function returned gives.

    Give each line's full scale in volts, which is half the peak-to-peak amplitude, as in
    load(awg, coupler=0.25, z=0.25), unless the job has full_scale. No offset is changed.
    Of two synchronised units, name the primary first.
    All outputs stop and start together, so others must be off, unless shared is true.
    """
    if own := JOB["full_scale"]:
        if any(volts != own for volts in full_scale.values()):
            raise ValueError(f"the job's levels are for a full scale of {own} V")
        full_scale = dict.fromkeys(JOB["outputs"], own)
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

    primary, trigger = units[0], "B" if JOB["trigger_input"] == 2 else "A"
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
        set_shots(channel, file.stem, trigger)
        # Waiting at the first sample would leave the coupler on and the marker high.
        channel.hold("ZERO")
        for marker in filter(None, [JOB["marker"], JOB["readout_marker"]] if line == "coupler" else []):
            channel.parameters[f"marker{marker}_waitvalue"]("LOW")
        channel.state(1)
    primary.wait_for_operation_to_complete()
    primary.play()
    return lambda: primary.force_triggerB() if trigger == "B" else primary.force_triggerA()


def set_shots(channel: Any, waveform: str, trigger: str) -> None:
    """Has each trigger play the waveform once, or for all the shots if it is one period long."""
    count = 1
    if JOB["repeats"] and not JOB["trigger_input"]:
        settings = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))
        count = settings["shots"]["count"]
    if count <= 1:
        channel.setWaveform(waveform)
        channel.write(f"SOURce{channel.channel}:RMODe {'TRIGgered' if count else 'TCONtinuous'}")
        channel.write(f"SOURce{channel.channel}:TINPut {trigger}TRigger")
        return
    # Only a sequence can count, and that needs the SEQ option.
    unit, name = channel.parent, f"casimir_{waveform}"
    if name in unit.sequenceList:
        unit.delete_sequence_from_list(name)
    unit.write(f'SLISt:SEQuence:NEW "{name}",1,1')
    step = {"TASSet1:WAVeform": f'"{waveform}"', "WINPut": "ATRigger", "RCOunt": count, "GOTO": "FIRSt"}
    for setting, value in step.items():
        unit.write(f'SLISt:SEQuence:STEP1:{setting} "{name}",{value}')
    channel.setSequenceTrack(name, 1)
