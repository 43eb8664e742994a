# Sourced by the other scripts: installs what is missing and points QGIS at a profile of the project's own.
source "$(dirname "${BASH_SOURCE[0]}")/packages.sh"
mapfile -t packages < "$root/scripts/debian-packages.txt"
install_debian_packages "${packages[@]}"

# An environment belongs to one version of Python. One that another version made is left alone.
python=$(basename "$(readlink -f /usr/bin/python3)")
venv="${SILLMAP_VENV:-$root/.venv}"
[ ! -d "$venv/lib" ] || [ -d "$venv/lib/$python" ] || venv="$venv/$python"

# Debian's wrapper passes an option that its own program refuses; the program itself works.
run_qgis_process() {
    local program
    program=$(command -v qgis_process.bin || command -v qgis_process)
    # QGIS embeds the first python3 on PATH, which must be Debian's.
    PATH="/usr/bin:$PATH" "$program" "$@"
}

# PyQGIS belongs to Debian's python3, which may not be the first on PATH.
[ -x "$venv/bin/python" ] || /usr/bin/python3 -m venv --system-site-packages "$venv"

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
