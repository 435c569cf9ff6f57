#!/bin/sh
# Installs what is missing: `python` for the virtual environment, `servers`, or `browser`.
set -eu

install() {
    what=$1
    shift
    sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    echo "Installing $what: $*" >&2
    if ! command -v apt-get >/dev/null || ! $sudo apt-get update -qq ||
        ! $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null; then
        echo "Cannot install $what here (Debian: $*)." >&2
        echo "Install it yourself, or run the workers and their servers with docker/compose.yaml." >&2
        exit 1
    fi
}

python_environment() {
    if command -v uv >/dev/null; then
        uv=uv
    else
        uv=.tools/bin/uv
        if [ ! -x $uv ]; then
            python3 -c 'import ensurepip' 2>/dev/null || install Python python3 python3-venv ca-certificates
            python3 -m venv .tools
            .tools/bin/pip install --quiet uv
        fi
    fi
    $uv sync --quiet --frozen --compile-bytecode
}

# Debian has no MongoDB, so it comes from conda-forge.
mongodb() {
    folder=$PWD/.tools/mongodb
    if [ ! -x "$folder/bin/mongod" ]; then
        conda=$(command -v micromamba || command -v mamba || command -v conda || true)
        [ -z "$conda" ] || echo "Installing MongoDB 6 from conda-forge into .tools/mongodb" >&2
        if [ -z "$conda" ] ||
            ! "$conda" create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge mongodb=6 >&2; then
            echo "Cannot install MongoDB here. Put mongod on PATH, or micromamba, mamba or conda to fetch it from conda-forge." >&2
            echo "Or run the workers and their servers with docker/compose.yaml." >&2
            exit 1
        fi
    fi
    # Only mongod goes on the Makefile's PATH: the folder also has its own openssl, bzip2 and others.
    ln -sf "$folder/bin/mongod" .venv/bin/mongod
}

servers() {
    if [ ! -x /usr/lib/rabbitmq/bin/rabbitmq-server ]; then
        install RabbitMQ rabbitmq-server
        # Debian starts it as a service. Ours run in scratch folders, so that one is not wanted.
        [ ! -d /run/systemd/system ] || $sudo systemctl disable --now rabbitmq-server epmd.socket epmd || true
    fi
    command -v zebrasrv >/dev/null || install Zebra idzebra-2.0
    command -v git >/dev/null || install Git git
    command -v mongod >/dev/null || mongodb
}

case $1 in
python) python_environment ;;
servers) servers ;;
browser) command -v chromium >/dev/null && command -v chromedriver >/dev/null || install Chromium chromium chromium-driver ;;
esac
