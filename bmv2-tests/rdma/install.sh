#!/usr/bin/env bash
# Installs what `npm run test:rdma` needs from Debian, and needs root. The guest's kernel is only unpacked, into netec's
# cache directory, because installing it would build an initramfs and could change how this machine boots.
set -euo pipefail

destination="${XDG_CACHE_HOME:-$HOME/.cache}/netec/rdma-kernel"
packages=(qemu-system-x86 busybox-static librdmacm1 libibverbs1 ibverbs-providers e2fsprogs iproute2 tshark)

if [ "$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>/dev/null | grep -cx installed)" != "${#packages[@]}" ]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
elif [ ! -e "$destination/vmlinuz" ]; then
  apt-get update -qq
fi
if [ -e "$destination/vmlinuz" ]; then exit 0; fi

package=$(apt-cache depends linux-image-amd64 2>/dev/null | awk '/Depends: linux-image-/ { print $2 }' || true)
if [ -z "$package" ]; then
  echo "SKIPPED: fetching the guest's kernel: apt does not know Debian's package linux-image-amd64"
  exit 0
fi

mkdir -p "$(dirname "$destination")"
work=$(mktemp -d "$destination.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"
apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$package"

modules=(
  crypto/crc32 lib/crc16 drivers/block/virtio_blk drivers/virtio/ drivers/net/veth
  drivers/infiniband/core/ drivers/infiniband/sw/rxe/
  fs/9p/ fs/configfs/ fs/ext4/ fs/fscache/ fs/jbd2/ fs/mbcache fs/netfs/
  net/802/stp net/9p/ net/bridge/bridge net/ipv4/udp_tunnel net/ipv6/ip6_udp_tunnel net/llc/
)
patterns=("./boot/vmlinuz-*")
for module in "${modules[@]}"; do patterns+=("*/kernel/$module*"); done
# Kernels differ in which of these are modules, so tar may miss some. The guest reports any that it needs.
dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards "${patterns[@]}" || true

mkdir -p kernel/lib
mv boot/vmlinuz-* kernel/vmlinuz
mv "$(find lib usr/lib -maxdepth 1 -name modules 2>/dev/null)" kernel/lib/modules
busybox depmod -b kernel "$(ls kernel/lib/modules)"
mv -T kernel "$destination"
