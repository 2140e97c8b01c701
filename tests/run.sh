#!/usr/bin/env bash
# Sets up what it needs, then runs ruff, mypy and the tests. Arguments, such as --cov, go to
# pytest, and leave out the runs under PuLP 4 and at the lowest versions.
# Tests that need QGIS, Chromium or ../shared/data skip where those are absent.
source "$(dirname "$0")/set_up.sh"
# Two test processes already use both cores, so more threads would only wait for each other.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Python 3.11 gets PuLP 3 and later ones can have PuLP 4. The lowest versions need 3.11 or 3.12.
newer=$(find_python 12 99)
older=$(find_python 11 13)
if [ -n "${CI:-}" ] && { [ -z "$newer" ] || [ -z "$older" ]; }; then
  echo "CI needs Python 3.11 or 3.12 for the lowest versions, and 3.12 or newer for PuLP 4." >&2
  exit 1
fi
[ $# -eq 0 ] || { newer=""; older=""; }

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

# The two further runs use the time in which the main one waits for QGIS and the browser.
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
.venv/bin/python -m pytest -q -n 2 --dist loadgroup --durations=15 "$@" || failed=1
for run in ${further[@]+"${further[@]}"}; do
  wait "$run" || failed=1
done
find "$logs" -type f -exec cat {} +
exit "$failed"
