"""Credentials for the NATS server, and the certificates for TLS."""

from __future__ import annotations

import os
import re
import ssl
from dataclasses import dataclass, fields
from typing import Any

from casimir._document import AnyPath, parse, read_bytes
from casimir._errors import invalid


@dataclass(frozen=True, repr=False, kw_only=True)
class Credentials:
    """One way to log in, and the files for TLS. Leave all empty for a server that needs no login.

    Attributes:
        token: The server's token.
        user, password: A user of the server.
        nkey: A user's seed, "SU…". Needs the extra `nkeys`.
        creds: The path of a NATS .creds file. Needs the extra `nkeys`.
        ca: The path of the authority that signed the server's certificate.
        cert, key: The paths of a client certificate and its key.
    """

    token: str = ""
    user: str = ""
    password: str = ""
    nkey: str = ""
    creds: AnyPath = ""
    ca: AnyPath = ""
    cert: AnyPath = ""
    key: AnyPath = ""

    def __repr__(self) -> str:
        return "Credentials(hidden)"

    @classmethod
    def load(cls, path: AnyPath | None = None) -> Credentials:
        """Read a TOML or JSON file with these keys: `path`, or the one that CASIMIR_CREDENTIALS names.

        The variables CASIMIR_TOKEN, CASIMIR_USER and so on, one for each key, take precedence.
        """
        keys = [key.name for key in fields(cls)]
        path = path or os.environ.get("CASIMIR_CREDENTIALS")
        stored = _read(path, keys) if path else {}
        given = {key: value for key in keys if (value := os.environ.get(f"CASIMIR_{key.upper()}"))}
        # Only one way to log in is allowed, so one given in the environment overrides those in the file.
        overridden: set[str] = set()
        if given.keys() & {"token", "nkey", "creds"}:
            overridden = {"token", "nkey", "creds", "user", "password"}
        elif given.keys() & {"user", "password"}:
            overridden = {"token", "nkey", "creds"}
        return cls(**{key: value for key, value in stored.items() if key not in overridden} | given)


def _read(path: AnyPath, keys: list[str]) -> dict[str, str]:
    try:
        table = parse(read_bytes(path, "credentials"))
        if all(key in keys and isinstance(value, str) for key, value in table.items()):
            return table
    except ValueError:
        pass  # The parser's own message may quote a secret.
    form = f'lines like token = "…", in quotes, with the keys {", ".join(keys)}'
    raise invalid("credentials", f"{os.fspath(path)} must hold {form}")


def connect_options(given: Credentials) -> dict[str, Any]:
    """Return the credentials as arguments of `nats.connect`, or raise an error that names the fault."""
    if bool(given.user) != bool(given.password):
        raise invalid("credentials.user", "user and password go together")
    if bool(given.cert) != bool(given.key):
        raise invalid("credentials.cert", "cert and key go together")
    if sum(map(bool, [given.token, given.user, given.nkey, given.creds])) > 1:
        raise invalid("credentials", "give only one of token, user and password, nkey and creds")
    if given.nkey and not re.fullmatch(r"SU[A-Z2-7]{56}", given.nkey.strip()):
        raise invalid("credentials.nkey", 'must be a user\'s seed, which starts with "SU"')
    if given.creds and b"NKEY SEED" not in read_bytes(given.creds, "credentials.creds"):
        raise invalid("credentials.creds", "must be a .creds file, with a user's JWT and seed")
    options = {
        "token": given.token,
        "user": given.user,
        "password": given.password,
        "nkeys_seed_str": given.nkey,
        "user_credentials": os.path.expanduser(given.creds),
        "tls": _tls(given),
    }
    return {name: value for name, value in options.items() if value}


def _tls(given: Credentials) -> ssl.SSLContext | None:
    if not given.ca and not given.cert:
        return None
    field = "credentials.ca"
    try:
        context = ssl.create_default_context(cafile=os.path.expanduser(given.ca) or None)
        field = "credentials.cert"
        if given.cert:
            context.load_cert_chain(os.path.expanduser(given.cert), os.path.expanduser(given.key))
    except OSError as error:
        raise invalid(field, f"must name a PEM file that can be read: {error}") from None
    return context
