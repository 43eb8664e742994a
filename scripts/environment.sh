# Sourced by the other scripts: installs what is missing and points QGIS at a profile of the project's own.
source "$(dirname "${BASH_SOURCE[0]}")/packages.sh"
venv="${SILLMAP_VENV:-$root/.venv}"

install_development_tools() {
    install_debian_packages python3-distributed
    cmp -s "$root/scripts/requirements.txt" "$venv/requirements.txt" && return 0
    "$venv/bin/python" -m pip install --quiet --requirement "$root/scripts/requirements.txt" >&2
    cp "$root/scripts/requirements.txt" "$venv/requirements.txt"
}

# Debian's wrapper passes an option that its own program refuses; the program itself works.
run_qgis_process() {
    local program
    program=$(command -v qgis_process.bin || command -v qgis_process)
    # QGIS embeds the first python3 on PATH, which must be Debian's.
    PATH="/usr/bin:$PATH" "$program" "$@"
}

mapfile -t packages < "$root/scripts/debian-packages.txt"
install_debian_packages "${packages[@]}"

# PyQGIS belongs to Debian's python3, which may not be the first on PATH.
[ -d "$venv/lib/$(basename "$(readlink -f /usr/bin/python3)")" ] || /usr/bin/python3 -m venv --clear --system-site-packages "$venv"

# The checkout may have any name; a link called sillmap serves Python, mypy and QGIS alike.
export QGIS_CUSTOM_CONFIG_PATH="$venv/qgis"
plugins="$QGIS_CUSTOM_CONFIG_PATH/profiles/default/python/plugins"
mkdir -p "$plugins"
[ "$(readlink "$plugins/sillmap")" = "$root" ] || ln -sfn "$root" "$plugins/sillmap"
for site_packages in "$venv"/lib/python3*/site-packages; do
    grep -qsxF "$plugins" "$site_packages/sillmap.pth" || echo "$plugins" > "$site_packages/sillmap.pth"
done

export PROJ_DATA="${PROJ_DATA:-/usr/share/proj}"  # Debian's pyproj looks for it inside the environment
export QT_QPA_PLATFORM="${QT_QPA_PLATFORM:-offscreen}"
export XDG_RUNTIME_DIR="${XDG_RUNTIME_DIR:-$venv/run}"
mkdir -p -m 700 "$XDG_RUNTIME_DIR"
