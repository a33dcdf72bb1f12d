#!/bin/sh
# Installs the programs that check the container files, none of which needs a container engine.
# Needs micromamba and npm. tests/deploy finds them in .tools/bin.
set -eu
tools="$(cd "$(dirname "$0")/.." && pwd)/.tools"

if [ ! -x "$tools/bin/docker-compose" ] || [ ! -x "$tools/bin/prometheus" ]; then
    micromamba create --yes --quiet --prefix "$tools" --channel conda-forge docker-compose prometheus
fi
if [ ! -x "$tools/bin/dockerfile-utils" ]; then
    npm install --global --silent --prefix "$tools" dockerfile-utils@0.16.3
fi
