"""A real daemon, built from this repository unless CASIMIR_BINARY names one."""

import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import casimir
import pytest

ROOT = Path(__file__).resolve().parents[3]


def free_address():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{listener.getsockname()[1]}"


class Daemon:
    """`casimir serve` on a port that it keeps across restarts."""

    def __init__(self, binary, folder, config, broker):
        self.server = free_address()
        self.log = folder / "log"
        (folder / "casimir.toml").write_text(config)
        self.command = [binary, "serve", "--config", folder / "casimir.toml"]
        self.command += ["--metrics", "127.0.0.1:0", "--workers", "1"]
        self.command += ["--nats", broker] if broker else ["--listen", self.server, "--data", folder / "data"]
        self.start()

    def start(self):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("CASIMIR_")}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(self.command, stderr=log, env=environment)
        deadline = time.monotonic() + 60
        while "msg=ready" not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                pytest.fail(f"the daemon did not start:\n{self.log.read_text()}")
            time.sleep(0.02)

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        self.process.wait()


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    if built := os.environ.get("CASIMIR_BINARY"):
        return built
    path = tmp_path_factory.mktemp("bin") / "casimir"
    subprocess.run(["go", "build", "-buildvcs=false", "-o", path, "./cmd/casimir"], cwd=ROOT, check=True)
    return path


@pytest.fixture(autouse=True)
def own_environment(binary, monkeypatch):
    """Keep the tests away from the user's own daemon and credentials."""
    for key in [key for key in os.environ if key.startswith("CASIMIR_")]:
        monkeypatch.delenv(key)
    monkeypatch.setenv("CASIMIR_SERVER", free_address())


@pytest.fixture(scope="session")
def daemon(binary, tmp_path_factory):
    shared = Daemon(binary, tmp_path_factory.mktemp("daemon"), "", None)
    yield shared
    shared.stop()


@pytest.fixture
def start_daemon(binary, tmp_path_factory):
    """Start daemons that one test may configure, stop and restart."""
    started = []

    def start(config="", broker=None):
        started.append(Daemon(binary, tmp_path_factory.mktemp("daemon"), config, broker))
        return started[-1]

    yield start
    for each in started:
        each.stop()


@pytest.fixture
def client(daemon):
    with casimir.Client(daemon.server, timeout=60) as connected:
        yield connected
