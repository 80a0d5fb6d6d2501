"""Adds program.py to your own configuration of a Quantum Machines OPX, OPX+ or OPX1000."""

import copy
import runpy
from pathlib import Path
from typing import Any


def load(lab: dict[str, Any], controller: str = "con1", fem: int | None = None) -> tuple[dict[str, Any], Any]:
    """Returns a copy of your configuration with the job's elements in it, and the program.

    Every port keeps your offset, except that an off_level other than 0 becomes the coupler's.
    On an OPX1000, fem is the slot of the low-frequency module.
    """
    export = runpy.run_path(str(Path(__file__).with_name("program.py")))
    own, config = export["config"], copy.deepcopy(lab)
    ports = config["controllers"][controller]
    if ("fems" in ports) != (fem is not None):
        raise ValueError("give fem, the module's slot, for an OPX1000 and for no other controller")
    if fem is not None:
        ports = entry(ports["fems"], fem)
    prefix = (controller,) if fem is None else (controller, fem)

    for element in own["elements"].values():
        source = element.get("singleInput") or element["digitalInputs"]["marker"]
        number = source["port"][-1]
        source["port"] = (*prefix, number)
        if "singleInput" not in element:
            entry(ports.setdefault("digital_outputs", {}), number)
            continue
        port = entry(ports.setdefault("analog_outputs", {}), number)
        set_up(port, number, own["controllers"]["con1"]["analog_outputs"][number]["offset"], fem is not None)
        for name in element["operations"].values():
            check_range(port, number, own["waveforms"][own["pulses"][name]["waveforms"]["single"]])
    for part in ("elements", "pulses", "waveforms", "digital_waveforms"):
        config.setdefault(part, {}).update(own[part])
    return config, export["prog"]


def entry(table: dict[Any, Any], number: int) -> Any:
    """Finds or adds a numbered entry. A configuration that was saved as JSON has strings for numbers."""
    return table.setdefault(str(number) if str(number) in table else number, {})


def set_up(port: dict[str, Any], number: int, offset: float | None, on_fem: bool) -> None:
    if offset is None and "offset" not in port:
        raise ValueError(f"give output {number} its flux bias as an offset: the job does not know it")
    if offset or "offset" not in port:
        port["offset"] = offset
    if on_fem:
        if port.setdefault("sampling_rate", 1e9) != 1e9:
            raise ValueError(f"output {number} must have a sampling_rate of 1e9, as the samples do")
        port["upsampling_mode"] = "pulse"  # the default is a filter for carriers, which rings at edges


def check_range(port: dict[str, Any], number: int, waveform: dict[str, Any]) -> None:
    limit = 2.5 if port.get("output_mode") == "amplified" else 0.5
    for sample in set(waveform.get("samples") or [waveform["sample"]]):
        if not -limit <= (volts := port["offset"] + sample) < limit:
            raise ValueError(
                f"output {number} would reach {volts:.4g} V with its offset, beyond its {limit} V"
            )
