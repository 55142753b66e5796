# Sourced by the other scripts: `prepare EXTRAS` makes or reuses the virtual environment.
# PYTHON names the interpreter to build it from, and MCSIM_VENV puts it somewhere other than .venv.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${MCSIM_VENV:-$root/.venv}

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "mcsim needs Python 3.11 or later; set PYTHON to one." >&2
    return 1
}

prepare() {
    local extras=${1:-} python wanted
    local stamp="$venv/installed-${extras:-core}"
    wanted="$root $(cat "$root/pyproject.toml" "$root/setup.py" | cksum)"
    if ! "$venv/bin/python" -c '' 2>/dev/null || [ ! -x "$venv/bin/pip" ]; then
        python=$(find_python)
        echo "Making a virtual environment in $venv" >&2
        "$python" -m venv "$venv" >&2
        rm -f "$venv"/installed-*
    fi
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing mcsim and what it needs; this happens once" >&2
        "$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}" >&2
        echo "$wanted" > "$stamp"
    fi
}
