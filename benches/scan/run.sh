#!/usr/bin/env bash
# Installs the Python peers outside the checkout, names what else is missing, and runs the benchmarks.
set -euo pipefail
here=$(dirname "$0")
venv=${XDG_CACHE_HOME:-$HOME/.cache}/cad/bench

for program in goaccess time python3; do
    type -P "$program" >/dev/null && continue
    echo "The benchmarks need $program. On Debian or Ubuntu: sudo apt-get install goaccess time python3-venv" >&2
    exit 1
done
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$here/requirements.txt"
exec "$venv/bin/python" -B "$here/run.py" "$@"
