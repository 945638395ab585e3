# Sourced by run and test. `install EXTRAS` makes .venv and installs the checkout into it.
root=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd)
venv=$root/.venv

find_python() {
    for python in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            return
        fi
    done
    echo "csp-ampl needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    exit 2
}

install() {
    # The stamp lets later calls skip pip, until the dependencies change or the checkout moves.
    stamp=$venv/installed$1
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    echo "Installing csp-ampl into $venv ..." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        find_python
        "$python" -m venv "$venv" >&2 || exit 2
    fi
    # Few of the libraries' files are ever imported, so compiling them all would be wasted.
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check -e ".$1") >&2 || exit 2
    printf '%s\n' "$wanted" >"$stamp"
}
