# shellcheck shell=bash
# For tests of the HTML reports and of the manual's commands.

# render PAGE: loads a local page in Chromium with no network, and leaves the document as it parsed it in PAGE.dom.
# Fails if the page logs anything, as it does when its own policy blocks a script or a fetch.
render() {
    local options=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
        --disable-component-update --disable-sync '--host-resolver-rules=MAP * ~NOTFOUND' --enable-logging=stderr)
    [ "$(id -u)" != 0 ] || options+=(--no-sandbox)
    timeout 120 chromium "${options[@]}" --user-data-dir="$(mktemp -d -p "$SCRATCH")" --dump-dom "file://$PWD/$1" \
        >"$1.dom" 2>"$1.log" && ! grep CONSOLE "$1.log" && grep -q '</html>' "$1.dom" &&
        ! grep -E '<(script|link|iframe)|<[^>]* (src|href)="(https?:|/)' "$1.dom"
}

# From the top of the source.
manual_pages() (
    cd "$SOURCE" && echo README.md && find docs -name '*.md' | sort
)

# extract_blocks DOCUMENT DIRECTORY: each sh block that does not say "Not run" becomes a script in DIRECTORY. The blocks of
# one section share a script, which is named after the section.
extract_blocks() {
    mkdir -p "$2"
    mawk -v directory="$2" '
        /^```/ { inside = !inside; wanted = inside && $0 == "```sh"; next }
        !inside && /^#/ { name = tolower($0); gsub(/[^a-z]+/, "-", name); script = sprintf("%s/%02d%s", directory, ++n, name) }
        wanted && /^# Not run/ { wanted = 0 }
        wanted { print >script }' "$1"
}
