#!/usr/bin/env bash
# Unpacks Debian's kernel, and the daemons that the guest runs, into the user's cache. Nothing is installed,
# so this machine's boot loader and network stay as they are.
set -euo pipefail

folder=${XDG_CACHE_HOME:-$HOME/.cache}/radiofix/guest
[ -d "$folder" ] && exit
[ "$(uname -m)" = x86_64 ] || exit 0 # The guest runs this machine's own programs.
mkdir -p "$(dirname "$folder")"
work=$(mktemp -d "$folder.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

download() {
  kernel=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
  [ -n "$kernel" ] && apt-get download -qq -o APT::Sandbox::User="$(id -un)" \
    "$kernel" busybox-static wireless-regdb wpasupplicant libpcsclite1 libnl-route-3-200 libdbus-1-3 bluez-test-tools
}
# The lists of packages may be absent, or name a kernel that has been replaced.
if ! download; then
  if [ "$(id -u)" = 0 ]; then apt-get update -qq; else sudo apt-get update -qq; fi
  download
fi
for package in ./*.deb; do
  dpkg-deb --extract "$package" root
done
[ -d root/lib/modules ] || { mkdir -p root/lib && ln -s ../usr/lib/modules root/lib/modules; }
[ -d root/lib/firmware ] || ln -s ../usr/lib/firmware root/lib/firmware
for name in regulatory.db regulatory.db.p7s; do
  ln -s "$name-debian" "root/lib/firmware/$name"
done
# Other drivers take 250 MB, and most of depmod's time.
find root/lib/modules/*/kernel/{drivers,sound} -type f ! -name 'virtio*' ! -name '*hwsim*' ! -name 'hci_vhci*' -delete
PATH=$PATH:/usr/sbin:/sbin depmod --basedir root "$(basename root/lib/modules/*)"
mv root "$folder"
