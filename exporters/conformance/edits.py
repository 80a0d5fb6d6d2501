"""Edits that change what an export plays. Each must fail its judge, for the reason given.

EDITS are made in the case named edits, which has flux pulses and a marker at 1 GS/s.
SHOT_EDITS are made in edits-shots, which also has three shots, a readout marker and the instruments' filters.
"""

Z_PLAY = '    play("p0", "z")'

# The file, the text to replace, its replacement, and a phrase of the complaint.
EDITS = [
    ("qua/program.py", Z_PLAY, f'    from qm.qua import wait\n    wait(4, "z")\n{Z_PLAY}', "ch2 plays"),
    ("qua/program.py", Z_PLAY, f"    align()\n{Z_PLAY}", "ch2 plays"),
    ("qua/program.py", Z_PLAY, f"    from qm.qua import pause\n    pause()\n{Z_PLAY}", "unknown statement"),
    ("qua/program.py", '"delay": 136', '"delay": 0', "-136 ns late"),
    ("qua/program.py", '"buffer": 0', '"buffer": 4', "buffer 4"),
    ("qua/program.py", '"z": {"single', '"z": {"intermediate_frequency": 1e6, "single', "plain element"),
    ("qua/load.py", 'if offset or "offset" not in port:', "if not (offset := offset or 0.0):", "biases move"),
    ("seqc/program.seqc", "z0);", "z0, 1);", "lower rate"),
    ("seqc/program.seqc", "z0);", "z0); playZero(64, 1);", "lower rate"),
    ("seqc/program.seqc", "1, coupler0, 2, z0", "2, coupler0, 1, z0", "another output"),
    ("seqc/program.seqc", "playWave", "setTrigger(1); playWave", "unknown"),
    ("seqc/load.py", "sigouts[number - 1].on", "sigouts[number].on", "sets the outputs"),
    ("quilt/program.quil", "FREQUENCY: 0.0", "FREQUENCY: 1e6", "a frame has"),
    ("quilt/program.quil", "RATE: 1e+09", "RATE: 2e+09", "a frame has"),
    ("quilt/program.quil", "# The z line", 'SET-FREQUENCY 0 "ch2" 1e6', "unknown instruction"),
    ("quilt/program.quil", "iq: 0.5", "iq: 0.5, detuning: 1e6", "unknown waveform"),
    ("openpulse/program.qasm", "ch1, 0.0", "ch1, 1000000.0", "baseband"),
    ("openpulse/program.qasm", "    port ch2;", "    set_frequency(coupler, 1000.0); port ch2;", "declare"),
    ("qblox/sequence.json", r", connect_out2(\"off\")", "", "the header leaves the routing"),
    ("qblox/load.py", "output in range(4)", "output in range(2)", "load.py leaves the routing"),
    ("wfmx/load.py", "'TRIGgered'", "'CONTinuous'", "load.py sets"),
    ("wfmx/load.py", '"bits": 15', '"bits": 16', "no marker"),
]

SHOT_EDITS = [
    ("qblox/sequence.json", "move 3,R0", "move 4,R0", "plays 4 shots"),
    ("qblox/sequence.json", "upd_param 3055", "upd_param 3056", "a shot lasts"),
    ("qblox/sequence.json", r"shot:\nset_mrk 1", r"set_mrk 1\nshot:", "a later shot"),
    ("qblox/load.py", 'stage["amplitude"]', '0.9 * stage["amplitude"]', "leaves a step"),
    ("qblox/load.py", '"delay_comp"', '"bypassed"', "not delayed"),
    ("seqc/program.seqc", "repeat (3)", "repeat (4)", "plays 4 shots"),
    ("seqc/program.seqc", "playZero(", "playZero(16 + ", "a shot lasts"),
    ("seqc/load.py", 'stage["amplitude"]', '0.9 * stage["amplitude"]', "leaves a step"),
    ("seqc/load.py", "other.enable(False)", "other.enable(True)", "other filters"),
    ("seqc/load.py", "coupler_channel + bit", "coupler_channel", "sets the outputs"),
    ("qua/program.py", "shot < 3", "shot < 4", "plays 4 shots"),
    ("qua/program.py", "wait(", "wait(1 + ", "a shot lasts"),
    ("qua/program.py", '"feedback":[', '"feedback":[0.1,', "leaves a step"),
]
