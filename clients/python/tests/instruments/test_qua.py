"""qm-qua builds the program and checks the configuration. It cannot simulate, so we play what it built."""

import ast
import copy
import importlib
import json

import cases
import numpy as np
import pytest
import qm
from casimir import CasimirError
from casimir.instruments import qua
from qm.qua import play, program
from scipy.signal import lfilter

serializer = importlib.import_module("qm.serialization.generate_qua_script")

PROFILE = "qm-opx"
FULL_SCALE = 0.5 - 2**-16  # volts
STEP = 0.51 / 32767
LATENCY = 136


def lab(fem=None, **first_port):
    ports = {"analog_outputs": {1: {"offset": 0.0, **first_port}, 2: {"offset": 0.0}, 5: {"offset": 0.31}}}
    return {
        "controllers": {
            "con1": {"type": "opx1000", "fems": {fem: {"type": "LF", **ports}}} if fem else ports
        },
        "elements": {
            "flux": {"singleInput": {"port": ("con1", *filter(None, [fem]), 5)}, "operations": {"cz": "cz"}}
        },
        "pulses": {"cz": {"operation": "control", "length": 40, "waveforms": {"single": "cz"}}},
        "waveforms": {"cz": {"type": "constant", "sample": 0.1}},
    }


def build(config, *macros):
    """Return the configuration as the package would send it, and the statements of the program."""
    opx1000 = "fems" in config["controllers"]["con1"]
    later = {qm.QopCaps.exponential_iir_filter, qm.QopCaps.exponential_dc_gain_filter}
    qm.QuantumMachinesManager.set_capabilities_offline(
        set(qm.QopCaps.get_all()) - (set() if opx1000 else later)
    )
    with program() as whole:
        for macro in macros:
            macro()
    # The package writes both out as a script, and checks that this gives the same again.
    script = qm.generate_qua_script(whole, config)
    assert "SERIALIZATION" not in script and "ERROR" not in script, script
    converter = serializer.DictToQuaConfigConverter(capabilities=serializer.offline_capabilities)
    (block,) = (
        node for node in ast.parse(script.partition("\nconfig = ")[0]).body if isinstance(node, ast.With)
    )
    return converter.deconvert(serializer.load_config(config)), block.body


def calls(statements):
    """Yield each call, with the loops unrolled."""
    for statement in statements:
        if isinstance(statement, ast.With):
            scope = statement.items[0].context_expr
            for _ in range(scope.args[2].comparators[0].value if scope.func.id == "for_" else 1):
                yield from calls(statement.body)
        elif isinstance(statement, ast.Expr):
            yield statement.value


def pulse_samples(config, element, operation, cycles):
    pulse = config["pulses"][config["elements"][element]["operations"][operation]]
    samples = np.zeros(4 * cycles or pulse["length"])
    if "digital_marker" not in pulse:
        waveform = config["waveforms"][pulse["waveforms"]["single"]]
        return samples + waveform["sample" if waveform["type"] == "constant" else "samples"]
    start = 0
    for level, length in config["digital_waveforms"][pulse["digital_marker"]]["samples"]:
        samples[start:] = level
        start += length
    return samples


def render(config, statements):
    """Return the levels on each port that plays. Each element keeps its own time until an align."""
    played = {name: np.zeros(0) for name in config["elements"]}
    for call in calls(statements):
        arguments = [ast.literal_eval(value) for value in call.args]
        if call.func.id == "play":
            cycles = sum(ast.literal_eval(keyword.value) for keyword in call.keywords)
            added = {arguments[1]: pulse_samples(config, arguments[1], arguments[0], cycles)}
        elif call.func.id == "wait":
            added = {name: np.zeros(4 * arguments[0]) for name in arguments[1:]}
        else:
            assert call.func.id == "align"
            end = max(len(played[name]) for name in arguments or played)
            added = {name: np.zeros(end - len(played[name])) for name in arguments or played}
        for name, samples in added.items():
            assert call.func.id == "align" or (len(samples) >= 16 and len(samples) % 4 == 0)
            played[name] = np.append(played[name], samples)
    analog, markers = {}, {}
    for name, samples in played.items():
        element = config["elements"][name]
        if "singleInput" not in element:
            marker = element["digitalInputs"]["marker"]
            markers[marker["port"][-1]] = np.pad(samples, (marker["delay"] - LATENCY, 0))
        elif samples.any():
            port = element["singleInput"]["port"]
            analog[port[-1]] = (samples + analog_outputs(config)[port[-1]]["offset"]) / FULL_SCALE
    return analog, markers


def analog_outputs(config):
    controller = config["controllers"]["con1"]
    return (
        next(iter(controller["fems"].values()))["analog_outputs"]
        if "fems" in controller
        else controller["analog_outputs"]
    )


def check(folder, fem=None):
    macro, config = qua.macro(folder, lab(fem), fem=fem)
    cases.Expected(folder).check(*render(*build(config, macro)), STEP)


@pytest.mark.parametrize("case", [case for case in cases.CASES if case != "filters"])
def test_plays_the_result(run, case):
    check(run(PROFILE, *cases.CASES[case]))


def test_an_opx1000_plays_the_result_with_its_filters(run):
    folder = run("qm-opx1000", *cases.CASES["filters"])
    check(folder, fem=5)
    macro, config = qua.macro(folder, lab(5), fem=5)
    z = analog_outputs(build(config, macro)[0])[2]
    assert z["upsampling_mode"] == "pulse"
    np.testing.assert_allclose(z["filter"]["exponential"], [(-0.1, 20)], rtol=0.02)


def test_the_filters_of_an_opx_plus_flatten_the_line(run):
    folder = run(PROFILE, *cases.CASES["filters"])
    macro, config = qua.macro(folder, lab())
    sent, statements = build(config, macro)
    expected, port = cases.Expected(folder), analog_outputs(sent)[1]
    out = render(sent, statements)[0][1][:400] - expected.idle["coupler"]
    out = lfilter(port["filter"]["feedforward"], [1], out)
    for tap in port["filter"]["feedback"]:
        out = lfilter([1], [1, -tap], out)
    time = np.arange(400) + 0.5
    line = np.diff(1 - 0.1 * np.exp(-time / 20) + 0.03 * np.exp(-time / 60), prepend=0)
    arrived = np.convolve(out, line)[:400] + expected.idle["coupler"]
    np.testing.assert_allclose(arrived, expected.table["coupler"][:400], atol=1e-3)  # 0.035 with no filter
    assert qua.macro(folder, config, name="again")[1]["controllers"] == config["controllers"]


def test_plays_what_the_release_stored(released):
    macro, config = qua.macro(released / "long-holds", lab())
    analog, markers = render(*build(config, macro))
    bits = [1, 0, 1, 0, 1, 0, 1, 1, 0, 1]
    np.testing.assert_allclose(analog[1], np.pad(0.4 * np.repeat(bits, 12_000), (0, 4)), rtol=0, atol=STEP)
    assert list(np.flatnonzero(markers[1])) == list(range(120_000))


def only_adds(merged, own):
    if not isinstance(own, dict):
        return merged == own
    return all(only_adds(merged[key], value) for key, value in own.items())


@pytest.mark.parametrize("saved", [copy.deepcopy, lambda config: json.loads(json.dumps(config))])
def test_only_adds_to_the_labs_configuration(run, saved):
    config = saved(lab(offset=-0.2, delay=8, filter={"feedforward": [0.8, 0.1]}))
    before = copy.deepcopy(config)
    _, merged = qua.macro(run(PROFILE, *cases.CASES["flux gates"]), config)
    assert config == before
    assert only_adds(merged, config)
    assert analog_outputs(merged) == analog_outputs(config)


def test_two_results_share_a_program_with_the_labs_own_pulses(run):
    first, config = qua.macro(run(PROFILE, cases.SHOTS), lab(), one_shot=True)
    other = run(PROFILE, {"device": {"coupler_channel": 3, "trigger_marker": 4}})
    with pytest.raises(CasimirError, match="give another name="):
        qua.macro(other, config)
    second, config = qua.macro(other, config, name="other")
    analog, markers = render(*build(config, lambda: play("cz", "flux"), first, second))
    assert analog.keys() == {1, 3, 5}
    assert np.sum(np.diff(markers[2]) > 0) == 1


def test_waits_for_a_trigger_before_each_shot_until_stopped(run):
    macro, config = qua.macro(
        run(PROFILE, cases.SHOTS, {"shots": {"count": 0, "period": None, "trigger_input": 1}}), lab()
    )
    loop = build(config, macro)[1][-1]
    assert ast.unparse(loop.items[0]) == "infinite_loop_()"
    assert [call.func.id for call in calls(loop.body)] == [
        "wait_for_trigger",
        "align",
        "play",
        "play",
        "play",
    ]


def test_a_long_period_is_split_into_legal_waits(run):
    job = [cases.SHOTS, {"shots": {"period": "200 ms"}, "export": {"formats": ["schedule"]}}]
    macro, config = qua.macro(run(PROFILE, *job), lab())
    waits = [call.args[0].value for call in calls(build(config, macro)[1]) if call.func.id == "wait"]
    assert max(waits) < 2**24
    assert 4 * sum(waits) == 3 * (200_000_000 - config["pulses"]["casimir_coupler0"]["length"])


@pytest.mark.parametrize(
    ("job", "config", "arguments", "words"),
    [
        (["zurich-hdawg"], lab(), {}, r"for 2\.4 GS/s"),
        (["qblox-qcm"], lab(), {}, r"full scale of 2\.5 V"),
        ([PROFILE], lab(5, output_mode="amplified"), {"fem": 5}, r"output 1 has 2\.5 V"),
        ([PROFILE], lab(5, sampling_rate=2e9), {"fem": 5}, "sampling_rate of 1e9"),
        ([PROFILE], lab(5, upsampling_mode="mw"), {"fem": 5}, "would ring"),
        ([PROFILE], lab(5), {}, "give fem="),
        ([PROFILE], lab(5), {"fem": 3}, "no low-frequency module in slot 3"),
        ([PROFILE, {"device": {"coupler_channel": 9}}], lab(5), {"fem": 5}, "there are 8"),
        ([PROFILE], lab(), {"controller": "con2"}, "no controller 'con2'"),
        ([PROFILE], lab(offset=0.35), {}, r"would reach 0\.55 V"),
        ([PROFILE, cases.FLUX, {"device": {"z_channel": 3}}], lab(), {}, "its flux bias"),
        ([PROFILE, *cases.CASES["filters"]], lab(5), {"fem": 5}, "filters are for the OPX,"),
        ([PROFILE, cases.LINES], lab(filter={"feedback": [0.9], "feedforward": [0.1]}), {}, "has a filter"),
        (
            [PROFILE, cases.LINES, {"device": {"predistortion": "instrument"}}],
            lab(offset=0.29),
            {},
            "would reach",
        ),
    ],
)
def test_refuses(run, job, config, arguments, words):
    with pytest.raises(CasimirError, match=words):
        qua.macro(run(*job), config, **arguments)
