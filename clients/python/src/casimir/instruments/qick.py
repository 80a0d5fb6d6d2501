"""Makes a QICK program of a result, for firmware with version 2 of the tProcessor."""

import math
from typing import Any

from qick.asm_v2 import AveragerProgramV2

from casimir.instruments import _playback
from casimir.instruments._playback import Playback, refuse
from casimir.instruments._source import Source

__all__ = ["program"]

_SHORTEST_CYCLES = 3
_LOOP_US = 0.5  # our own margin, in which the processor queues the next shot
_LONGEST_TICKS = 2**31 - 1


def program(result: Source, soccfg: Any) -> AveragerProgramV2:
    """Return an assembled program. Its `run_rounds(soc)` plays the job's shots.

    Args:
        result: A `Result` or its folder. Its output 1 is generator 0, and its marker 1 is output pin 0.
        soccfg: The board's `QickConfig`.
    """
    playback = _playback.read(result)
    processor = soccfg["tprocs"][0]
    if processor["type"] != "qick_processor":
        raise refuse("", "this firmware has version 1 of the tProcessor, but the program needs version 2")
    length = 0
    for output in playback.analog:
        if output.number > len(soccfg["gens"]):
            raise output.refuse(f"output {output.number} is generator {output.number - 1}, which is missing")
        generator = soccfg["gens"][output.number - 1]
        if generator["type"] != "axis_signal_gen_v6" or generator["has_mixer"]:
            raise output.refuse(
                f"generator {output.number - 1} is not full-speed, so it would blur the edges"
            )
        playback.check_instrument(soccfg["board"].upper(), generator["fs"] * 1e6)
        length = playback.length(generator["samps_per_clk"], _SHORTEST_CYCLES * generator["samps_per_clk"])
        # The assembler takes an envelope of any length.
        if (needed := _envelope_length(output, generator)) > generator["maxlen"]:
            raise refuse(
                "time.total",
                f"the {output.line} line needs {needed} samples, but generator {output.number - 1} holds "
                f"{generator['maxlen']}, which last {generator['maxlen'] / generator['fs']:.4g} us",
            )
    for output in playback.markers:
        if output.number > len(processor["output_pins"]):
            raise output.refuse(f"marker {output.number} is output pin {output.number - 1}, which is missing")
    if playback.shots.trigger_input:
        raise refuse("shots.trigger_input", "a QICK takes a trigger only to start a program: give a period")
    playback.check_period(length + math.ceil(_LOOP_US * 1e-6 * playback.rate))
    if playback.shots.period / playback.rate * processor["f_time"] * 1e6 > _LONGEST_TICKS:
        longest = _LONGEST_TICKS / processor["f_time"] / 1e6
        raise refuse("shots.period", f"this processor counts a period of at most {longest:.3g} s")
    return _Program(soccfg, playback)


def _envelope_length(output: _playback.Output, generator: dict[str, Any]) -> int:
    """Return the samples up to a line's return to idle, in whole cycles of the generator's clock."""
    cycle = int(generator["samps_per_clk"])
    cycles = math.ceil((output.length - output.runs[-1][0] + 1) / cycle)
    return max(cycles, _SHORTEST_CYCLES) * cycle


class _Program(AveragerProgramV2):  # type: ignore[misc]
    def __init__(self, soccfg: Any, playback: Playback) -> None:
        self._playback = playback
        self._period_us = playback.shots.period / playback.rate * 1e6
        # A line that idles away from 0 gets a period there before the first shot, as before every other.
        lead_us = max(self._period_us, 1.0) if any(output.idle for output in playback.analog) else 1.0
        reps = max(playback.shots.count, 1)
        super().__init__(soccfg, reps=reps, final_delay=None, final_wait=None, initial_delay=lead_us)

    def _initialize(self, cfg: dict[str, Any]) -> None:
        for output in self._playback.analog:
            channel, generator = output.number - 1, self.soccfg["gens"][output.number - 1]
            self.declare_gen(ch=channel, nqz=1)
            levels = output.levels(_envelope_length(output, generator))
            self.add_envelope(ch=channel, name=output.line, idata=levels * generator["maxv"])
            # "input" plays the envelope with no carrier, and "last" then keeps its idle level.
            common = {"ch": channel, "freq": 0, "phase": 0, "stdysel": "last"}
            self.add_pulse(
                name=output.line, style="arb", envelope=output.line, outsel="input", gain=1, **common
            )
            if output.idle:
                self.add_pulse(
                    name=f"{output.line}_idle", style="const", gain=output.idle, length=0.1, **common
                )
                self.pulse(ch=channel, name=f"{output.line}_idle", t=0)

    def _body(self, cfg: dict[str, Any]) -> None:
        playback = self._playback
        per_us, tick = playback.rate / 1e6, 1 / self.tproccfg["f_time"]
        if playback.shots.count == 0:
            self.label("shot")
        for output in playback.analog:
            self.pulse(ch=output.number - 1, name=output.line, t=0)
        for output in playback.markers:
            start, width = output.high()
            # A marker rises on a tick of the processor's clock, and never early.
            rise = math.ceil(start / per_us / tick - 1e-6) * tick
            self.trigger(pins=[output.number - 1], t=rise, width=max(width / per_us, tick))
        self.wait(playback.length() / per_us)
        self.delay(self._period_us or playback.length() / per_us)
        if playback.shots.count == 0:
            self.jump("shot")
