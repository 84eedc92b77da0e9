# shellcheck shell=bash
# What every step shares. Steps run from the root of the repository.

export FEATURES="${FEATURES:-full}"
export TOOLS="${TOOLS:-$PWD/target/tools}"
export MILLPOND_DATA="${MILLPOND_DATA:-$PWD/../shared/data}"
mkdir -p "$TOOLS"

# Installs those of the named Debian packages that are missing.
need_apt() {
    local package missing=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    if ((${#missing[@]})); then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
    fi
}
