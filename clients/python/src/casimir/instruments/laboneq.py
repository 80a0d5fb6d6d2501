"""Makes a LabOne Q section or experiment of a result, for an HDAWG or an SHFQC."""

import math
import warnings
from typing import Any

import numpy as np
from laboneq import simple as q

from casimir._errors import CasimirWarning
from casimir.instruments import _playback
from casimir.instruments._playback import Output, Playback, refuse
from casimir.instruments._source import Source

__all__ = ["experiment", "section"]

_GRID = 16  # samples
_SHORTEST = 32
_CACHE = 262_144  # samples that an HDAWG plays without a gap; LabOne Q turns longer levels into holds
_LOAD = 50  # ohms, into which an SHFQC's range in dBm is meant
_SHFQC_RANGES = range(-30, 6, 5)  # dBm, on the low-frequency path
_SHF = {"SHFQA", "SHFSG", "SHFQC"}
_GIVE_RANGE = "give the job a full_scale, or the output's calibration a range"


def section(
    result: Source, setup: q.DeviceSetup, *, instrument: str | None = None, keep_filters: bool = False
) -> tuple[q.Section, list[q.ExperimentSignal]]:
    """Return one shot as a section, and the mapped and calibrated signals that the experiment must have.

    Args:
        result: A `Result` or its folder.
        setup: The lab's set-up, which is not changed. It needs a logical signal on each of the job's outputs.
        instrument: The uid of the instrument to play on, if the set-up has more than one of its kind.
        keep_filters: The job's settling was measured through the lab's own filters, which stay.
    """
    playback = _playback.read(result, keep_filters)
    return _section(playback, setup, _find_instrument(playback, setup, instrument))


def experiment(
    result: Source, setup: q.DeviceSetup, *, instrument: str | None = None, keep_filters: bool = False
) -> q.Experiment:
    """Return an experiment that plays the job's shots. The arguments are those of `section`."""
    playback = _playback.read(result, keep_filters)
    device = _find_instrument(playback, setup, instrument)
    shot, signals = _section(playback, setup, device)
    if isinstance(device, q.HDAWG) and (idle := _idle_signal(playback, setup, device)):
        signals.append(q.ExperimentSignal("casimir_idle", map_to=idle))
    if playback.shots.trigger_input:
        raise refuse("shots.trigger_input", "LabOne Q cannot wait for a trigger in each shot: give a period")
    if playback.shots.count == 0:
        raise refuse("shots.count", "LabOne Q has no endless loop: give a count")
    # A UHFQA lengthens the grid on which LabOne Q starts a shot.
    grid = 2 * _GRID if "UHFQA" in _kinds(setup) else _GRID
    playback.check_period(playback.length(_GRID, _SHORTEST), grid)
    if playback.shots.period:
        shot.length = playback.shots.period / playback.rate
    whole = q.Experiment(uid="casimir", signals=signals)
    with whole.acquire_loop_rt(count=playback.shots.count):
        whole.add(shot)
    return whole


def _section(
    playback: Playback, setup: q.DeviceSetup, device: Any
) -> tuple[q.Section, list[q.ExperimentSignal]]:
    kind = type(device).__name__
    # LabOne Q slows an HDAWG to the rate of any SHF instrument beside it.
    playback.check_instrument(kind, 2e9 if _kinds(setup) & _SHF else 2.4e9)
    length = playback.length(_GRID, _SHORTEST)

    def pulse(samples: _playback.Samples) -> Any:
        return q.pulse_library.sampled_pulse(samples, can_compress=length > _CACHE)

    # Marker n belongs to output n, and plays only along with a pulse there, if need be of zeros.
    analog = {output.number: output for output in playback.analog}
    markers = {output.number: output for output in playback.markers}
    shot, signals = q.Section(name="casimir"), []
    for number, output in {**markers, **analog}.items():
        channel = f"sigouts_{number - 1}" if kind == "HDAWG" else f"sgchannels_{number - 1}_output"
        logical = _find_signal(setup, device, channel)
        own = logical.calibration or q.SignalCalibration()
        # LabOne Q takes from the set-up whatever an experiment's calibration leaves out.
        calibration = _calibrate(playback, output, own, kind) if number in analog else q.SignalCalibration()
        if kind == "SHFQC" and (number in analog or own.local_oscillator is None):
            calibration.port_mode, calibration.local_oscillator = q.PortMode.LF, q.Oscillator(frequency=0)
        signals.append(q.ExperimentSignal(f"casimir_{output.line}", map_to=logical, calibration=calibration))
        marker = (
            {"marker1": {"waveform": pulse(markers[number].steps(length))}} if number in markers else None
        )
        samples = output.steps(length) if number in analog else np.zeros(length)
        shot.play(signals[-1].uid, pulse(samples), marker=marker)
    return shot, signals


def _kinds(setup: q.DeviceSetup) -> set[str]:
    return {type(device).__name__ for device in setup.instruments}


def _find_instrument(playback: Playback, setup: q.DeviceSetup, uid: str | None) -> Any:
    devices = [d for d in setup.instruments if isinstance(d, q.HDAWG | q.SHFQC) and uid in (None, d.uid)]
    if len(devices) > 1:
        devices = [d for d in devices if type(d).__name__ == playback.instrument.upper()] or devices
    if len(devices) != 1:
        uids = ", ".join(repr(d.uid) for d in setup.instruments)
        raise refuse("", f"name one HDAWG or SHFQC with instrument=: the set-up has {uids}")
    return devices[0]


def _signals(setup: q.DeviceSetup) -> list[Any]:
    groups = setup.logical_signal_groups.values()
    return [
        signal for group in groups for signal in group.logical_signals.values() if signal.physical_channel
    ]


def _find_signal(setup: q.DeviceSetup, device: Any, *channels: str) -> Any:
    """Return a logical signal on one of these physical channels. An HDAWG's I/Q pair is "sigouts_0_1"."""
    for signal in _signals(setup):
        if signal.physical_channel.uid in {f"{device.uid}/{channel}" for channel in channels}:
            return signal
    port = channels[0].upper().replace("_", "/")
    raise refuse("device", f"the set-up needs a logical signal on {port} of {device.uid!r}, and on it alone")


def _idle_signal(playback: Playback, setup: q.DeviceSetup, hdawg: Any) -> Any:
    """Return a signal of the lab's that an HDAWG's experiment must have, though it plays nothing, or None."""
    if shf := tuple(f"{device.uid}/" for device in setup.instruments if type(device).__name__ in _SHF):
        # With no SHF signal LabOne Q compiles for 2.4 GS/s, yet sets the clock to 2 GS/s.
        usable = [s for s in _signals(setup) if s.physical_channel.uid.startswith(shf) and s.local_oscillator]
        if not usable:
            raise refuse("device", "the set-up needs a signal with a local oscillator on its SHF instrument")
        return max(usable, key=lambda signal: signal.physical_channel.uid.endswith("input"))
    if _kinds(setup) & {"PQSC", "QHUB"} or any(out.number <= 2 for out in playback.analog + playback.markers):
        return None
    # An HDAWG that leads always runs its first core. With no signal there, its offsets become 0.
    return _find_signal(setup, hdawg, "sigouts_0", "sigouts_1", "sigouts_0_1")


def _calibrate(
    playback: Playback, output: Output, own: q.SignalCalibration, kind: str
) -> q.SignalCalibration:
    """Return what the job adds to the lab's own calibration, or refuse what contradicts it."""
    oscillators = (own.oscillator, own.local_oscillator)
    if own.port_mode == q.PortMode.RF or any(o is not None and o.frequency for o in oscillators):
        raise output.refuse(f"output {output.number} is calibrated with a carrier, but the job is baseband")
    added = q.SignalCalibration()
    if output.idle and kind == "SHFQC":
        raise output.refuse(f"an SHFQC cannot hold the {output.line} line's idle level: it must be 0")
    if own.range is not None or playback.full_scale:
        added.range = _range(playback.full_scale, kind) if own.range is None else own.range
        setting = getattr(added.range, "value", added.range)  # It may be a quantity with a unit.
        volts = setting if kind == "HDAWG" else _volts(setting)
        playback.check_range(output, volts)
        added.voltage_offset = output.idle * volts or None
    elif output.idle:
        raise refuse("device.full_scale", f"an idle level needs volts: {_GIVE_RANGE}")
    else:
        unknown = f"the levels are fractions of whatever range output {output.number} has now: {_GIVE_RANGE}"
        warnings.warn(unknown, CasimirWarning, stacklevel=4)
    if output.filters is not None:
        terms = [q.ExponentialCompensation(t["time_constant"], t["amplitude"]) for t in output.filters]
        filters = own.precompensation or q.Precompensation()
        if filters.high_pass or filters.bounce or filters.FIR or filters.exponential not in (None, [], terms):
            raise _playback.own_filter(output)
        if terms:
            added.precompensation = q.Precompensation(exponential=terms)
    return added


def _volts(dbm: float) -> float:
    """Return the peak voltage of a sine wave of that power."""
    return math.sqrt(2 * _LOAD * 1e-3 * 10 ** (dbm / 10))


def _range(full_scale: float, kind: str) -> float:
    """Return the instrument's range setting that is nearest to a full scale in volts."""
    if kind == "SHFQC":
        return min(_SHFQC_RANGES, key=lambda dbm: abs(_volts(dbm) - full_scale))
    return min((0.2, 0.4, 0.6, 0.8, 1.0, 2.0, 3.0, 4.0, 5.0), key=lambda volts: abs(volts - full_scale))
