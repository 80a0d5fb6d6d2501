"""Loads a result into a QCM of a Qblox cluster, with qblox-instruments."""

from typing import Any

from casimir.instruments import _playback
from casimir.instruments._playback import Output, Playback, Shots, refuse
from casimir.instruments._source import Exports, Source, missing, open_exports

__all__ = ["load"]

_RATE = 1e9
_FULL_SCALE = 2.5  # volts
_OUTPUTS = 4
_STAGES = ("exp0", "exp1", "exp2", "exp3", "fir", "ihp")  # Only later drivers have the last.
_PATHS = {"coupler": "I", "z": "Q"}


def load(
    result: Source, module: Any, *, sequencer: int = 0, keep_filters: bool = False, start: bool = False
) -> Any:
    """Route one sequencer to the job's outputs, set their filters and offsets, upload the program and arm it.

    Args:
        result: A `Result` or its folder, with the `qblox` export.
        module: A baseband QCM, such as `cluster.module2`.
        sequencer: Which of the module's sequencers to use.
        keep_filters: The job's settling was measured through the lab's own filters, which stay.
        start: Also start playing.

    Returns:
        The sequencer. Its `start_sequencer()` plays the job's shots.
    """
    with open_exports(result) as exports:
        sequence = exports.read("qblox/sequence.json")
        whole = exports.has(_playback.SCHEDULE)
        playback = _playback.from_exports(exports, keep_filters) if whole else _from_job(exports)
    chosen = _check(playback, module, sequencer)

    # The driver may refuse the program, so it goes first.
    chosen.sequence(sequence)
    if "real_mode_en" in chosen.parameters:  # Later drivers have this, and it can change the routing.
        chosen.real_mode_en(False)
    # After a reset a sequencer drives all four outputs. The module's disconnect_outputs()
    # would also cut off its other sequencers, which may hold a bias.
    paths = {output.number - 1: _PATHS[output.line] for output in playback.analog}
    for index in range(_OUTPUTS):
        chosen.parameters[f"connect_out{index}"](paths.get(index, "off"))
    for name, value in _sequencer_settings().items():
        chosen.parameters[name](value)
    for output in playback.analog:
        if output.idle:  # It is in the program, and an offset would add to it.
            module.parameters[f"out{output.number - 1}_offset"](0.0)
    _set_filters(playback, module)
    chosen.arm_sequencer()
    if start:
        chosen.start_sequencer()
    return chosen


def _from_job(exports: Exports) -> Playback:
    """Describe a result that has no schedule export, as far as loading its program needs."""
    job = exports.result["job"]
    device = job["device"]
    if exports.prefix or "shots" in job or device.keys() & {"settling", "z_settling"}:
        raise missing(_playback.SCHEDULE)
    off, on = device.get("off_level", 0), device.get("on_level", 1)
    coupler, z = [on, off], []
    if job["model"]["protocol"] == "sigmaz" and device.get("z_gate") == "phase":
        coupler.append(2 * off - on)
    elif job["model"]["protocol"] == "sigmaz":
        level, idle = device.get("z_level", 1), device.get("z_off_level", 0)
        z = [Output("z", device["z_channel"], [(1, level), (1, idle)], idle)]
    analog = [Output("coupler", device["coupler_channel"], [(1, level) for level in coupler], off), *z]
    markers = [Output("trigger", number, [])] if (number := device.get("trigger_marker")) else []
    return Playback("QCM", _RATE, _playback.fixed_full_scale(device), analog, markers, Shots(), {})


def _check(playback: Playback, module: Any, number: int) -> Any:
    """Return the sequencer, or refuse before anything has changed."""
    if not hasattr(module, "sequencers") or not module.present():
        raise refuse("", "give a module that is in the cluster, such as cluster.module2")
    if not module.is_qcm_type or module.is_rf_type:
        kind = f"{module.module_type}{'-RF' if module.is_rf_type else ''}"
        raise refuse("device.instrument", f"{module.name} is a {kind}, but the result needs a baseband QCM")
    playback.check_instrument("QCM", _RATE)
    for output in playback.analog:
        playback.check_range(output, _FULL_SCALE)
        if not output.idle:
            output.check_headroom(module.parameters[f"out{output.number - 1}_offset"](), _FULL_SCALE)
    if number not in range(len(module.sequencers)):
        raise refuse("", f"{module.name} has sequencers 0 to {len(module.sequencers) - 1}, not {number}")
    sequencer = module.sequencers[number]
    if sequencer.get_sequencer_status().state.name in ("RUNNING", "Q1_STOPPED"):
        raise refuse("", f"sequencer {number} is playing: stop it, or give another")
    for index in set(range(_OUTPUTS)) - {output.number - 1 for output in playback.analog}:
        path = sequencer.parameters[f"connect_out{index}"]()
        if path != "off" and sequencer.parameters[f"offset_awg_path{'IQ'.index(path)}"]():
            raise refuse("", f"sequencer {number} holds an offset on output {index + 1}: give another")
    return sequencer


def _sequencer_settings() -> dict[str, Any]:
    """Undo whatever an earlier experiment may have left between the program and the outputs."""
    settings = {
        "sync_en": True,
        "mod_en_awg": False,
        "marker_ovr_en": False,
        "mixer_corr_gain_ratio": 1.0,
        "mixer_corr_phase_offset_degree": 0.0,
    }
    for path in ("path0", "path1"):
        settings[f"gain_awg_{path}"] = 1.0
        settings[f"offset_awg_{path}"] = 0.0
        settings[f"cont_mode_en_awg_{path}"] = False
        settings[f"upsample_rate_awg_{path}"] = 0
    return settings


def _set_filters(playback: Playback, module: Any) -> None:
    """Set the job's terms. A stage that one output uses delays it, so the others and the markers wait too."""
    for position, stage in enumerate(s for s in _STAGES if f"out0_{s}_config" in module.parameters):
        enabled = {}
        for output in playback.analog:
            prefix = f"out{output.number - 1}_{stage}"
            if output.filters is None:
                enabled[prefix] = module.parameters[f"{prefix}_config"]() == "enabled"
                continue
            enabled[prefix] = position < len(output.filters)
            if enabled[prefix]:
                for name in ("time_constant", "amplitude"):
                    module.parameters[f"{prefix}_{name}"](output.filters[position][name])
        unused = "delay_comp" if any(enabled.values()) else "bypassed"
        for prefix, in_use in enabled.items():
            module.parameters[f"{prefix}_config"]("enabled" if in_use else unused)
        for marker in playback.markers:
            module.parameters[f"marker{marker.number - 1}_{stage}_config"](unused)
