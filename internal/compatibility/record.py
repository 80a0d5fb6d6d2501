#!/usr/bin/env python3
"""Records what a release stores and offers, for the tests in this folder.

Usage: record.py COMMIT [BINARY]

Builds the commit, unless its binary is given, and writes testdata/releases/COMMIT:

    commands.txt      each subcommand with each of its flags
    metrics.txt       each metric with its type and labels
    job.schema.json   the keys of a job
    stored.zip        results/   the folder that `casimir run` writes for each job in testdata/jobs
                      jobs/      those jobs, as they were then
                      data/      the data folder of a daemon that was killed at work
                      statuses/  what that daemon last said of each job
                      configs/   the commit's examples of jobs, devices and the daemon's config
"""

import io
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent


def output(*command: str | Path, cwd: Path = HERE) -> bytes:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE).stdout


def wait_until(done: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not done():
        if time.monotonic() > deadline:
            sys.exit("the daemon did not get there in a minute")
        time.sleep(0.02)


def commands(binary: Path) -> list[str]:
    lines = []
    for command in re.findall(r"^  ([a-z]+)  +[A-Z]", output(binary, "--help").decode(), re.M):
        text = output(binary, command, "--help").decode()
        flags = re.findall(r"^ +((?:-\w, )?--[a-z-]+)", text.partition("\nFlags:")[2], re.M)
        lines.append(" ".join([command, *(flag.replace(",", "") for flag in flags)]))
    return sorted(lines)


def metrics(address: str) -> list[str]:
    with urllib.request.urlopen(f"http://{address}/metrics") as response:
        text = response.read().decode()
    lines = []
    for name, kind in re.findall(r"^# TYPE (casimir_\w+) (\w+)", text, re.M):
        labels = "".join(re.findall(rf"^{name}(?:_count)?{{(.*)}}", text, re.M))
        lines.append(" ".join([name, kind, *sorted(set(re.findall(r'(\w+)="', labels)))]))
    return lines


def kill_a_daemon_at_work(binary: Path, stored: Path, log: Path) -> list[str]:
    """Fills data/ and statuses/, and returns the daemon's metrics. A job's id starts with its last state."""
    config = log.with_name("daemon.toml")
    config.write_text('name = "lab-pc"\nworkers = 1\nlisten = "127.0.0.1:0"\nmetrics = "127.0.0.1:0"\n')
    with log.open("w") as stderr:
        daemon = subprocess.Popen(
            [binary, "serve", "--config", config, "--data", "data"], cwd=stored, stderr=stderr
        )
    try:
        wait_until(lambda: "msg=ready" in log.read_text())
        server, address = re.findall(
            r"msg=ready.* nats=(\S+).* metrics=(?:http://)?([^\s/]+)", log.read_text()
        )[0]

        def ask(*words: str) -> Any:
            return json.loads(output(binary, *words, "--json", "--server", server, cwd=stored))

        def submit(*names: str) -> None:
            for name in names:
                ask("submit", "--detach", f"jobs/submit/{name}.toml")

        submit("done", "done-sweep", "failed", "cancelled")
        wait_until(lambda: ask("status", "cancelled")["progress"].get("photons"))
        ask("cancel", "cancelled")
        wait_until(lambda: all("ended" in job for job in ask("list")["jobs"]))
        statuses = {job["id"]: ask("status", job["id"]) for job in ask("list")["jobs"]}
        submit("running-sweep", "running")  # the second takes the slot that a sweep leaves free
        wait_until(lambda: ask("status", "running-sweep")["progress"].get("points_done"))
        submit("queued", "queued-sweep")
        names = metrics(address)
        statuses |= {job["id"]: job for job in ask("list")["jobs"] if job["id"] not in statuses}
    finally:
        daemon.kill()
        daemon.wait()
    (stored / "statuses").mkdir()
    for name, status in statuses.items():
        if not name.startswith(status["state"]):
            sys.exit(f"the job {name} was {status['state']} when the daemon was killed: try again")
        (stored / "statuses" / f"{name}.json").write_text(json.dumps(status))
    return names


def record(commit: str, binary: Path | None, work: Path) -> None:
    source, stored = work / "source", work / "stored"
    with tarfile.open(fileobj=io.BytesIO(output("git", "archive", commit, cwd=HERE.parents[1]))) as archive:
        archive.extractall(source)
    if binary is None:
        binary = work / "casimir"
        output("go", "build", "-o", binary, "./cmd/casimir", cwd=source)

    shutil.copytree(HERE / "testdata/jobs", stored / "jobs")
    for name in ("jobs", "devices"):
        shutil.copytree(source / "configs" / name, stored / "configs" / name)
    shutil.copy(source / "configs/casimir.toml", stored / "configs")
    for job in sorted(stored.glob("jobs/run/*.toml")):
        output(binary, "run", job.relative_to(stored), "--out", f"results/{job.stem}", cwd=stored)
    names = kill_a_daemon_at_work(binary, stored, work / "daemon.log")

    release = HERE / "testdata/releases" / commit
    release.mkdir(parents=True, exist_ok=True)
    (release / "commands.txt").write_text("\n".join(commands(binary)) + "\n")
    (release / "metrics.txt").write_text("\n".join(names) + "\n")
    (release / "job.schema.json").write_bytes(output(binary, "schema"))
    shutil.make_archive(str(release / "stored"), "zip", stored)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        record(sys.argv[1], Path(sys.argv[2]).resolve() if sys.argv[2:] else None, Path(folder))
