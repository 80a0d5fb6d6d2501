# shellcheck shell=bash
# Puts qemu-aarch64-static on the path. If there is none, Debian's is unpacked into the cache.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/casimir/qemu
PATH=$PATH:$cache/usr/bin
if ! command -v qemu-aarch64-static >/dev/null; then
	mkdir -p "$cache"
	(
		cd "$cache"
		apt-get download -qq qemu-user-static || { apt-get update -qq && apt-get download -qq qemu-user-static; }
		dpkg --fsys-tarfile qemu-user-static_*.deb | tar x ./usr/bin/qemu-aarch64-static
		rm qemu-user-static_*.deb
	)
fi
