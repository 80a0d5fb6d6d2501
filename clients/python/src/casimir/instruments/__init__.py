"""Take a result to an instrument, through the framework that the lab already uses.

    from casimir.instruments import qblox
    sequencer = qblox.load(casimir.Client().run("job.toml"), cluster.module2)

There is a module for each framework: `qblox`, `qblox_scheduler`, `laboneq`, `qua` and `qick`. Each needs the
extra of its name, as in `pip install "./clients/python[qua]"`. Their calls take a `Result` or the path of a
result's folder, and raise `CasimirError` with the code "unplayable" if the instrument is not the job's.
"""
