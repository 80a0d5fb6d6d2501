"""Adds program.py to your own configuration of a Quantum Machines OPX, OPX+ or OPX1000."""

import copy
import math
import runpy
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in


def load(
    lab: dict[str, Any], controller: str = "con1", fem: int | None = None, keep_filters: bool = False
) -> tuple[dict[str, Any], Any]:
    """Returns a copy of your configuration with the job's elements in it, and the program.

    Every port keeps your offset, except that an idle level other than 0 becomes its line's.
    With predistortion in the instrument, the job's filters replace those of its ports.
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
        settings = own["controllers"]["con1"]["analog_outputs"][number]
        set_up(port, number, settings["offset"], fem is not None)
        if "filter" in settings:
            set_filter(port, settings["filter"], fem is not None)
        elif JOB["predistortion"] == "samples" and not keep_filters and any(port.get("filter", {}).values()):
            raise ValueError(
                f"output {number} has a filter, and the samples are predistorted too: "
                "remove it, or give keep_filters=True if you measured the settling with it on"
            )
        gain = highest_gain(settings.get("filter", {}))
        for name in element["operations"].values():
            check_range(port, number, own["waveforms"][own["pulses"][name]["waveforms"]["single"]], gain)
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


def set_filter(port: dict[str, Any], own: dict[str, Any], on_fem: bool) -> None:
    if ("feedback" if on_fem else "exponential") in own:
        wanted = "OPX1000" if on_fem else "OPX"
        raise ValueError(f'the filters are for the other model: run the job with instrument = "{wanted}"')
    port["filter"] = (
        {"exponential": [tuple(term) for term in own["exponential"]]} if "exponential" in own else own
    )


def highest_gain(own: dict[str, Any]) -> float:
    """What a filter makes of a step, at its start or once it has settled."""
    if "feedback" in own:
        settled = sum(own["feedforward"]) / math.prod(1 - tap for tap in own["feedback"])
        return float(max(own["feedforward"][0], settled))
    return float(max(1, 1 / (1 + sum(amplitude for amplitude, _ in own.get("exponential", [])))))


def check_range(port: dict[str, Any], number: int, waveform: dict[str, Any], gain: float) -> None:
    limit = 2.5 if port.get("output_mode") == "amplified" else 0.5
    for sample in set(waveform.get("samples") or [waveform["sample"]]):
        if not -limit <= (volts := port["offset"] + gain * sample) < limit:
            raise ValueError(
                f"output {number} would reach {volts:.4g} V with its offset, beyond its {limit} V"
            )
