# Sourced by the other scripts: `prepare EXTRAS` makes or reuses the virtual environment, $venv.
# PYTHON names the interpreter to build it from, and MCSIM_VENV puts it somewhere other than .venv.
root=$(cd "$(dirname "${BASH_SOURCE:-$0}")/.." && pwd)
venv=${MCSIM_VENV:-$root/.venv}

find_python() {
    for candidate in "$venv/bin/python" \
        ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "mcsim needs Python 3.11 or later; set PYTHON to one." >&2
    return 1
}

prepare() {
    python=$(find_python)
    "$python" "$root/scripts/environment.py" "${1:-}"
}
