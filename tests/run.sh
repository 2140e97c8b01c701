#!/usr/bin/env bash
# Sets up what it needs, then runs ruff, mypy and the tests. Arguments, such as --cov, go to
# pytest, and leave out the runs under PuLP 4 and at the lowest versions.
# Tests that need QGIS, Chromium or ../shared/data skip where those are absent.
set -euo pipefail
cd "$(dirname "$0")/.."
# Many tests start a Python of their own, which would compile emsgeo afresh each time.
unset PYTHONDONTWRITEBYTECODE
# Two test processes already use both cores, so more threads would only wait for each other.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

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

# Python 3.11 gets PuLP 3 and later ones can have PuLP 4. The lowest versions need 3.11 or 3.12.
newer=$(find_python 12 99)
older=$(find_python 11 13)
if [ -n "${CI:-}" ] && { [ -z "$newer" ] || [ -z "$older" ]; }; then
  echo "CI needs Python 3.11 or 3.12 for the lowest versions, and 3.12 or newer for PuLP 4." >&2
  exit 1
fi
[ $# -eq 0 ] || { newer=""; older=""; }

set_up .venv "$python" -e ".[dev]" "pulp<4"
.venv/bin/ruff check .
.venv/bin/ruff format --check .

# again FOLDER PYTEST_ARGUMENTS...
again() {
  NUMBA_CACHE_DIR="$PWD/$1/numba" nice -n 19 "$1/bin/python" -m pytest -q -p no:cacheprovider \
    --disable-warnings "${@:2}" 2>&1 | sed "s/^/$1: /"
}
tools=(hypothesis psutil pytest)

under_pulp4() {
  set_up .venv-pulp4 "$newer" -e ".[cluster]" "pulp>=4" "${tools[@]}"
  again .venv-pulp4 -m solver tests/solvers/test_{program,median,cover}.py \
    tests/models/test_{classics,goal,siting,fleet_models,fleet_enumeration,qmclap}.py
}

at_lowest_versions() {
  local lowest
  lowest=$("$older" tests/lowest_versions.py)
  set_up .venv-lowest "$older" -e ".[cluster,raster]" $lowest "${tools[@]}"
  again .venv-lowest tests/solvers/test_{program,median}.py tests/models/test_{classics,goal}.py \
    tests/study/test_{run,reading,check_and_init,stored_formats}.py
}

# The two further runs use the time in which the rest waits for apt, QGIS and the browser.
logs=$(mktemp -d)
trap 'rm -r "$logs"' EXIT
further=()
if [ -n "$newer" ]; then
  under_pulp4 >"$logs/pulp4" 2>&1 &
  further+=($!)
elif [ $# -eq 0 ]; then
  echo "Skipped the solver tests under PuLP 4: it needs Python 3.12 or newer."
fi
if [ -n "$older" ]; then
  at_lowest_versions >"$logs/lowest" 2>&1 &
  further+=($!)
elif [ $# -eq 0 ]; then
  echo "Skipped the tests at the lowest versions: they need Python 3.11 or 3.12."
fi

failed=0
# Else both of pytest's processes would compile the same kernels.
.venv/bin/emsgeo compile --progress none &
compiling=$!
.venv/bin/mypy || failed=1
wait "$compiling" || failed=1
# .ci/run names the process that is still installing QGIS and the browser.
[ -z "${INSTALLING:-}" ] || tail --pid="$INSTALLING" -f /dev/null

.venv/bin/python -m pytest -q -n 2 --dist loadgroup --durations=15 "$@" || failed=1
for run in ${further[@]+"${further[@]}"}; do
  wait "$run" || failed=1
done
find "$logs" -type f -exec cat {} +
exit "$failed"
