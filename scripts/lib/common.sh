# shellcheck shell=bash
# What the scripts share: messages, the installer of missing packages, and Meson's set-up.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck source=scripts/lib/packages.sh
source "$root/scripts/lib/packages.sh"

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }

fail() {
  say "$@"
  exit 1
}

# Prints the comment at the top of the running script.
show_help() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"; }

wrong_usage() {
  say "$@"
  show_help >&2
  exit 2
}

# Ends the script with its help if the first argument asks for that.
offer_help() {
  if [[ ${1:-} == -h || ${1:-} == --help ]]; then
    show_help
    exit
  fi
}

# Runs a command, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) && return
  printf '%s\n' "$output" >&2
  return 1
}

# Repeats a command until it succeeds, for up to a minute.
eventually() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.3
  done
}

# Ends what this shell left running in the background, the latest first.
stop_jobs() {
  local job
  for job in $(jobs -pr | tac); do
    kill "$job" 2>/dev/null || continue
    wait "$job" || true
  done
}

# Installs those of the named Debian packages that are missing.
need_packages() {
  if ! command -v apt-get >/dev/null; then
    say "this is not Debian, so nothing is installed; it takes the equivalents of: $*"
    return
  fi
  local package missing=() as_root=()
  for package in $(printf '%s\n' "$@" | sort -u); do
    [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  local remedy="as root, run: apt-get install ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "packages are missing and there is no sudo; $remedy"
    as_root=(sudo)
  fi
  say "installing ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
  quietly "${apt[@]}" update </dev/null || say "the package lists could not be updated; trying those at hand"
  quietly "${apt[@]}" install -y --no-install-recommends "${missing[@]}" </dev/null ||
    fail "the packages could not be installed; $remedy"
}

# bootstrap SUITE FOLDER MMDEBSTRAP_OPTION...: fetches a Debian release. The dates of its lists are judged as this
# machine's own apt is set to judge them.
bootstrap() {
  need_packages "${bootstrap_packages[@]}"
  quietly mmdebstrap --aptopt="$(apt-config dump Acquire::Check-Date Acquire::Check-Valid-Until)" "${@:3}" "$1" "$2" ||
    fail "Debian's $1 could not be fetched"
}

# configure FOLDER [MESON_OPTION...]. Options of earlier runs stay, unless they are given again.
configure() {
  local folder=$1 again=()
  shift
  [[ -f $folder/build.ninja ]] && again=(--reconfigure)
  quietly meson setup "${again[@]}" "$@" "$folder" "$root" || fail "Meson could not set up $folder"
}

# build_product [MESON_OPTION...]: an optimised build in build/. Progress goes to standard error.
# shellcheck disable=SC2120
build_product() {
  local targets
  need_packages "${build_packages[@]}"
  configure "$root/build" -Dbuildtype=release "$@"
  # Before Meson 1.7, `all` takes in the tests too.
  mapfile -t targets < <(ninja -C "$root/build" -t query all | sed -n 's/^    //p' | grep -vE '^(tests/|meson-)')
  ninja -C "$root/build" "${targets[@]}" >&2
}
