#!/bin/sh
# Runs once as root, from cloud-init or from systemd.run= on the kernel's command line. The Pi then reboots,
# and radiofix-install.service installs the software. Every step may be repeated after a power cut.
# Nothing is pasted into this script: each value is a file in radiofix/, so that text stays text.
set -eu

boot=$(cd "$(dirname "$0")" && pwd)
kit=$boot/radiofix
exec >>"$boot/radiofix.log" 2>&1

set_host_name() {
    name=$(cat "$kit/hostname")
    echo "$name" >/etc/hostname
    touch /etc/hosts
    sed -i '/^127\.0\.1\.1/d' /etc/hosts
    printf '127.0.1.1\t%s\n' "$name" >>/etc/hosts
}

make_login() {
    user=$(cat "$kit/user")
    if [ -x /usr/lib/userconf-pi/userconf ]; then
        # Renames the image's placeholder account, and stops the wizard that would ask for a password.
        /usr/lib/userconf-pi/userconf "$user" "" || true
    fi
    id "$user" || useradd --create-home "$user"
    usermod --password '*' --shell /bin/bash "$user"
    home=$(getent passwd "$user" | cut -d: -f6)
    install -d -m 700 -o "$user" "$home/.ssh"
    install -m 600 -o "$user" "$kit/authorized_keys" "$home/.ssh/authorized_keys"
    echo "$user ALL=(ALL) NOPASSWD:ALL" | install -D -m 440 /dev/stdin /etc/sudoers.d/radiofix
}

start_ssh() {
    # Not named ssh_host_*: the image and cloud-init both replace those keys.
    install -D -m 600 "$kit/host_key" /etc/ssh/radiofix_host_key
    install -D -m 644 "$kit/sshd.conf" /etc/ssh/sshd_config.d/00-radiofix.conf
    systemctl enable ssh
}

join_wifi() {
    if [ -f "$kit/wifi.nmconnection" ]; then
        install -D -m 600 "$kit/wifi.nmconnection" /etc/NetworkManager/system-connections/radiofix.nmconnection
    fi
    [ -f "$kit/country" ] || return 0
    # The image keeps every WiFi radio blocked until it has a country.
    raspi-config nonint do_wifi_country "$(cat "$kit/country")" || true
    for state in /var/lib/systemd/rfkill/*:wlan; do
        [ ! -f "$state" ] || echo 0 >"$state"
    done
    echo 'options rfkill default_state=1' | install -D -m 644 /dev/stdin /etc/modprobe.d/zz-radiofix.conf
    state=/var/lib/NetworkManager/NetworkManager.state
    [ ! -f "$state" ] || sed -i 's/^WirelessEnabled=false/WirelessEnabled=true/' "$state"
}

remove_secrets() {
    # Overwritten first, since FAT leaves a deleted file's bytes where they were.
    for secret in "$kit/host_key" "$kit/wifi.nmconnection" "$kit"/release/config/* "$boot/network-config"; do
        [ ! -f "$secret" ] || shred --iterations=1 --remove "$secret"
    done
    rm -rf "$kit"
}

if [ -f "$kit/host_key" ]; then
    set_host_name
    make_login
    start_ssh
    join_wifi
    python3 "$kit/release/install.py" --adopt
    # cloud-init has done its part, and must not undo it at a later boot.
    [ ! -d /etc/cloud ] || touch /etc/cloud/cloud-init.disabled
    sync
fi
remove_secrets
sed -i 's/ systemd\.\(run\|run_success_action\|unit\)=[^ ]*//g' "$boot/cmdline.txt"
sync
rm -f "$boot/firstrun.sh"
echo "first boot done"
