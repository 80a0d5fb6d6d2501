import os
import subprocess

import casimir
import nkeys
import pytest
from casimir import Credentials
from jobs import GREEDY_PHOTONS, greedy


def works(server, credentials=None):
    with casimir.Client(server, credentials, timeout=60) as client:
        return client.run(greedy()).photons == pytest.approx(GREEDY_PHOTONS)


def refusal(server, credentials=None):
    with pytest.raises(casimir.CasimirError) as caught:
        works(server, credentials)
    assert "s3cret" not in str(caught.value)
    return caught.value.code


def test_status_names_the_owner(start_daemon, client):
    server = start_daemon('users = [{user = "ada", password = "a"}, {user = "bo", password = "b"}]').server
    with casimir.Client(server, Credentials(user="ada", password="a"), timeout=60) as ada:
        seen = []
        job_id = ada.run(greedy(), progress=seen.append).id
    with casimir.Client(server, Credentials(user="bo", password="b"), timeout=60) as bo:
        assert {status.owner for status in [*seen, bo.status(job_id), *bo.list()]} == {"ada"}
    assert client.status(client.submit(greedy())).owner == ""


def test_token_password_and_nkey(start_daemon):
    seed = nkeys.encode_seed(os.urandom(32), nkeys.PREFIX_BYTE_USER)
    public = nkeys.from_seed(bytearray(seed)).public_key.decode()
    server = start_daemon(
        f'users = [{{token = "s3cret"}}, {{user = "ada", password = "s3cret!"}}, {{nkey = "{public}"}}]'
    ).server
    assert works(server, Credentials(token="s3cret"))
    assert works(server, Credentials(user="ada", password="s3cret!"))
    assert works(f"nats://ada:s3cret!@{server}")
    assert works(server, Credentials(nkey=seed.decode()))
    assert refusal(server) == "denied"
    # Often, because the server's reason races with its hanging up.
    assert {refusal(server, Credentials(token="s3cret?")) for _ in range(50)} == {"denied"}
    assert refusal(server, Credentials(nkey="SU" + "A" * 56)) in ("denied", "invalid_job")


def test_variables_override_a_file(start_daemon, tmp_path, monkeypatch):
    server = start_daemon('users = [{token = "s3cret"}]').server
    path = tmp_path / "credentials.toml"
    path.write_text('User = "ada"\npassword = "s3cret"\n', encoding="utf-16")
    monkeypatch.setenv("CASIMIR_SERVER", server)
    monkeypatch.setenv("CASIMIR_CREDENTIALS", str(path))
    assert Credentials.load() == Credentials(user="ada", password="s3cret")
    assert "s3cret" not in repr(Credentials.load())
    assert refusal(None) == "denied"
    monkeypatch.setenv("CASIMIR_TOKEN", "s3cret")
    assert works(None)


@pytest.mark.parametrize("text", ["token = s3cret", 's3cret = "x"', "token = 1"])
def test_faulty_file_is_not_quoted(tmp_path, text):
    (tmp_path / "credentials").write_text(text)
    assert refusal(None, tmp_path / "credentials") == "invalid_job"


@pytest.mark.parametrize(
    "keys",
    [
        {"user": "ada"},
        {"token": "s3cret", "user": "ada", "password": "s3cret"},
        {"nkey": "s3cret"},
        {"creds": __file__ + ".missing"},
        {"ca": __file__},
        {"cert": __file__},
    ],
)
def test_credentials_that_make_no_sense(keys):
    assert refusal(None, Credentials(**keys)) == "invalid_job"


def test_tls_with_a_client_certificate(start_daemon, daemon, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=lab"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    server = start_daemon(f"[tls]\ncert = '{cert}'\nkey = '{key}'\nclient_ca = '{cert}'").server
    assert works(server, Credentials(ca=cert, cert=cert, key=key))
    assert refusal(server) == "denied"
    assert refusal(server, Credentials(ca=cert)) in ("denied", "unavailable")
    # A client that expects TLS never falls back to plain text.
    assert refusal(daemon.server, Credentials(ca=cert)) == "denied"
