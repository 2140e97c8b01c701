#!/usr/bin/env bash
# Makes .venv, compiles the kernels, and runs ruff and mypy.
# tests/run.sh starts with this, and uses its functions.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
# Many tests start a Python of their own, which would compile emsgeo afresh each time.
unset PYTHONDONTWRITEBYTECODE

# The first Python on this machine whose version is in [3.$1, 3.$2).
find_python() {
  local candidate
  # A distribution's own build is optimised, which pyenv's is not.
  for candidate in /usr/bin/python3 python3 python3.{11..14} \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    if "$candidate" -c "import sys, ensurepip; sys.exit(not (3, $1) <= sys.version_info < (3, $2))" \
      2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
}

# set_up FOLDER PYTHON REQUIREMENTS...
# uv takes seconds where pip takes a minute, but knows nothing of pip's own mirrors.
set_up() {
  [ -x "$1/bin/python" ] || "$2" -m venv "$1"
  local pip=("$1/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check)
  [ -x .venv/bin/uv ] || .venv/bin/python -m pip install --quiet --disable-pip-version-check uv
  .venv/bin/uv pip install --quiet --python "$1/bin/python" "${@:3}" || "${pip[@]}" "${@:3}"
}

python=$(find_python 11 12)
python=${python:-$(find_python 12 99)}
[ -n "$python" ] || { echo "emsgeo needs Python 3.11 or newer, with its venv module." >&2; exit 1; }

set_up .venv "$python" -e ".[dev]" "pulp<4"
# Else both of pytest's processes would compile the same kernels.
.venv/bin/emsgeo compile --progress none &
compiling=$!
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
wait "$compiling"
