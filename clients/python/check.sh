#!/bin/sh
# Checks the Python client: both ways to install it, lint, types, and the tests and examples against a
# real daemon. Needs Go, git, openssl and Python 3.11 or later. Arguments go to pytest.
set -eu
cd "$(dirname "$0")"
root=$(git rev-parse --show-toplevel)
venv=${XDG_CACHE_HOME:-$HOME/.cache}/casimir/python-venv
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1

# From a git URL into an empty environment, which shows that the declared dependencies are enough.
python3 -m venv "$scratch/bare"
"$scratch/bare/bin/pip" install -q "git+file://$root@$(git rev-parse HEAD)#subdirectory=clients/python"
"$scratch/bare/bin/python" -c 'import casimir, importlib.resources as r; r.files(casimir).joinpath("py.typed").read_text()'

# From the clone. The tests import this copy, and not the source.
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install -q -r requirements-check.txt
"$venv/bin/pip" install -q --force-reinstall --no-deps .

"$venv/bin/ruff" check .
"$venv/bin/ruff" format --check .
"$venv/bin/mypy"
"$venv/bin/pytest" -q "$@"
