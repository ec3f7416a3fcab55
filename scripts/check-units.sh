#!/usr/bin/env bash
# Checks the systemd units on a machine where cad is not installed.
set -euo pipefail
cd "$(dirname "$0")/../deploy/systemd"

copies=$(mktemp -d)
trap 'rm -rf "$copies"' EXIT
for unit in *.service; do
    sed 's|/usr/local/bin/cad|/bin/true|' "$unit" >"$copies/$unit"
done
# Without --recursive-errors, a misspelt setting is only a warning.
systemd-analyze verify --recursive-errors=no "$copies"/*.service
