#!/bin/sh
# Usage: require.sh [--tell] NEED...
# Installs what is missing on Debian and Ubuntu. With --tell, elsewhere, or without the right to
# install, it prints the command to run and fails.
set -eu

may_install=true
if [ "${1:-}" = --tell ]; then
  may_install=false
  shift
fi

has() { command -v "$1" >/dev/null 2>&1; }
has_header() {
  # shellcheck disable=SC2086
  echo "#include <$1>" | ${CC:-cc} ${CPPFLAGS:-} -E - >/dev/null 2>&1
}

# Takes the package's name on Debian, Fedora, Homebrew and MSYS2.
debian='' fedora='' brew='' msys=''
want() {
  debian="$debian $1" fedora="$fedora ${2:-$1}" brew="$brew ${3:-$1}"
  msys="$msys ${MINGW_PACKAGE_PREFIX:-}-${4:-$1}"
}

for need in "$@"; do
  case $need in
    build)
      has_header stdio.h || want 'gcc libc6-dev' gcc gcc gcc
      has_header sqlite3ext.h || want libsqlite3-dev sqlite-devel sqlite sqlite3
      has_header xxhash.h || want libxxhash-dev xxhash-devel xxhash xxhash
      has_header utf8proc.h || want libutf8proc-dev utf8proc-devel utf8proc libutf8proc
      ;;
    sqlite3) has sqlite3 || want sqlite3 sqlite sqlite ;;
    python)
      "${PYTHON:-/usr/bin/python3}" -c 'import ensurepip, sqlite3' 2>/dev/null ||
        want python3-venv python3 python
      ;;
    node) has npm || want 'nodejs npm' 'nodejs npm' node ;;
    # COMMAND:PACKAGE, or a command with its package's name. Anything with a slash is a file.
    /*) [ -e "${need%%:*}" ] || want "${need##*:}" ;;
    *) has "${need%%:*}" || want "${need##*:}" ;;
  esac
done
[ -n "$debian" ] || exit 0

if has apt-get; then
  root=''
  [ "$(id -u)" = 0 ] || root=sudo
  if $may_install && { [ -z "$root" ] || sudo -n true 2>/dev/null || { has sudo && [ -t 0 ]; }; }; then
    echo "Installing$debian" >&2
    # Another apt may be updating the lists, or one source may be down: try the install anyway.
    $root apt-get update -qq >&2 || true
    # shellcheck disable=SC2086
    $root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      -o DPkg::Lock::Timeout=300 $debian >&2 && exit 0
  fi
  command="sudo apt-get install$debian"
elif has dnf; then
  command="sudo dnf install$fedora"
elif has brew; then
  command="brew install$brew"
elif [ -n "${MINGW_PACKAGE_PREFIX:-}" ]; then
  command="pacman -S$msys"
else
  command="your package manager's equivalent of: apt-get install$debian"
fi
printf 'Some packages are missing. Install them with\n  %s\n' "$command" >&2
exit 1
