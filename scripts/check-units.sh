#!/usr/bin/env bash
# Checks the systemd units on a machine where cad and nft are not installed.
set -euo pipefail
cd "$(dirname "$0")/../deploy/systemd"

copies=$(mktemp -d)
trap 'rm -rf "$copies"' EXIT
for unit in *.service; do
    sed -e 's|/usr/local/bin/cad|/bin/true|' -e 's|/usr/sbin/nft|/bin/true|' "$unit" >"$copies/$unit"
done
# Without --recursive-errors, a misspelt setting is only a warning.
systemd-analyze verify --recursive-errors=no "$copies"/*.service
