#!/usr/bin/env bash
# Runs the QGIS tests against another QGIS than the system's:
#
#   bash tests/newer_qgis.sh 3.44 [PYTEST ARGUMENTS]     conda-forge's build of that version
#   bash tests/newer_qgis.sh trixie [PYTEST ARGUMENTS]   that Debian suite's, in a chroot
#
# A version needs micromamba, mamba or conda, and Xvfb and xdotool. A suite needs root on Debian
# and debootstrap, and takes its packages from the source that this machine uses. Either takes
# about 4 GB under $EMSGEO_QGIS_FOLDER, kept for the next run; delete its folder to start afresh.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
release=${1:?Name a QGIS version, such as 3.44, or a Debian suite, such as trixie.}
root=${EMSGEO_QGIS_FOLDER:-/var/tmp/emsgeo-qgis}/$release
tests=(-m qgis tests/qgis_plugin tests/output "${@:2}")

if [[ $release == [0-9]* ]]; then
  if [ ! -x "$root/bin/qgis" ]; then
    conda=$(command -v micromamba mamba conda | sed -n 1p) || true
    [ -n "$conda" ] || { echo "Install micromamba, or name a Debian suite instead." >&2; exit 1; }
    "$conda" create --quiet --yes --prefix "$root" --override-channels --channel conda-forge \
      "qgis=$release"
  fi
  basename "$root"/conda-meta/qgis-[0-9]*.json .json
  # CI=true makes a skip a failure.
  CI=true EMSGEO_TEST_QGIS=$root exec bash "$checkout/tests/run.sh" "${tests[@]}"
fi

# Mounts made in a namespace of its own end with the script, however that ends.
if [ -z "${EMSGEO_OWN_MOUNTS:-}" ]; then
  [ "$(id -u)" -eq 0 ] || { echo "A chroot needs root." >&2; exit 1; }
  EMSGEO_OWN_MOUNTS=1 exec unshare --mount bash "$0" "$@"
fi

if [ ! -x "$root/usr/bin/apt-get" ] || [ -d "$root/debootstrap" ]; then
  source=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sort -u | sed -n 1p)
  [ -n "$source" ] || { echo "No Debian source is known here. Run apt-get update." >&2; exit 1; }
  mkdir -p "$root"
  debootstrap --variant=minbase "$release" "$root" "$source"
fi

# show PATH [WHERE]: lets the chroot read one of this machine's files or folders, if it exists.
show() {
  local target=$root${2:-$1}
  [ -e "$1" ] || return 0
  if [ -d "$1" ]; then mkdir -p "$target"; else mkdir -p "${target%/*}" && touch "$target"; fi
  mount --bind -o ro "$1" "$target"
}
inside() {
  chroot "$root" env -C "${folder:-/}" -u PYTHONDONTWRITEBYTECODE PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 "$@"
}

mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"
show /etc/hosts
show /etc/resolv.conf

packages=(python3-qgis python3-venv qgis xauth xdotool xvfb fonts-dejavu-core)
if ! inside dpkg -s "${packages[@]}" >/dev/null 2>&1; then
  inside apt-get update -qq
  inside DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    -o Dpkg::Options::=--force-unsafe-io "${packages[@]}" >/dev/null
fi

# pip reaches its index as it does outside.
for path in /etc/pip.conf "$HOME/.config/pip" /etc/ssl/certs; do show "$path"; done
show "$checkout" /emsgeo
[ -x "$root/venv/bin/python" ] || inside python3 -m venv /venv
inside /venv/bin/pip install --quiet --no-compile --prefer-binary --disable-pip-version-check \
  --editable /emsgeo hypothesis psutil pytest

inside dpkg-query -W qgis
# Caches stay in the chroot, since the checkout is read-only.
folder=/emsgeo inside CI=true NUMBA_CACHE_DIR=/var/cache/numba \
  /venv/bin/python -X pycache_prefix=/var/cache/python -m pytest -q -p no:cacheprovider \
  "${tests[@]}"
