#!/usr/bin/env bash
# Sets up what it needs, then runs ruff, mypy and the tests. Arguments go to pytest.
# Tests that need QGIS, Chromium or ../shared/data skip where those are absent.
set -euo pipefail
cd "$(dirname "$0")/.."
# Many tests start a Python of their own, which would compile emsgeo afresh each time.
unset PYTHONDONTWRITEBYTECODE

# The first Python on this machine whose version is in [3.$1, 3.$2).
find_python() {
  local candidate
  for candidate in python3 python3.{11..14} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    if "$candidate" -c "import sys, ensurepip; sys.exit(not (3, $1) <= sys.version_info < (3, $2))" \
      2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
}

# set_up FOLDER PYTHON REQUIREMENTS...
set_up() {
  [ -x "$1/bin/python" ] || "$2" -m venv "$1"
  "$1/bin/python" -m pip install --quiet --disable-pip-version-check "${@:3}"
}

python=$(find_python 11 12)
python=${python:-$(find_python 12 99)}
[ -n "$python" ] || { echo "emsgeo needs Python 3.11 or newer, with its venv module." >&2; exit 1; }

# Python 3.11 gets PuLP 3 and later ones can have PuLP 4, so the solver tests run twice.
newer=$(find_python 12 99)
if [ -n "$newer" ]; then
  set_up .venv-pulp4 "$newer" -e ".[cluster]" "pulp>=4" hypothesis psutil pytest pytest-xdist &
  second_set_up=$!
elif [ -n "${CI:-}" ]; then
  echo "CI needs Python 3.12 or newer as well, for PuLP 4." >&2
  exit 1
fi
set_up .venv "$python" -e ".[dev]" "pulp<4"
[ -z "$newer" ] || wait "$second_set_up"

.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
.venv/bin/python -m pytest -q -n 2 --dist loadgroup --durations=15 "$@"
if [ -z "$newer" ]; then
  echo "Skipped the solver tests under PuLP 4: it needs Python 3.12 or newer."
elif [ $# -eq 0 ]; then
  .venv-pulp4/bin/python -m pytest -q -n 2 --dist loadgroup -m solver \
    $(grep -rl --include='test_*.py' 'mark\.solver' tests)
fi
