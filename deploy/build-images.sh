#!/bin/sh
# Builds the Dockerfile's three images with Buildah, as root, on a Debian base made by debootstrap.
# It needs neither a container engine nor an image registry, and keeps everything in .tools/images.
set -eu
if [ "$$" != 1 ]; then
    # Whatever the build mounts or leaves running ends with these namespaces.
    exec unshare --mount --pid --fork --kill-child --mount-proc "$0"
fi
cd "$(dirname "$0")/.."
store=$PWD/.tools/images
mkdir -p "$store"
buildah() { command buildah --root "$store/root" --runroot "$store/run" "$@"; }

if ! buildah inspect --type image splitwood-base >/dev/null 2>&1; then
    scratch=$(mktemp -d)
    trap 'umount "$scratch"; rmdir "$scratch"' EXIT
    # In memory, because dpkg waits for the disk after every file.
    mount -t tmpfs -o mode=755 tmpfs "$scratch"
    debootstrap --variant=minbase --include=ca-certificates,python-is-python3,python3-venv bookworm "$scratch"
    rm -rf "$scratch"/var/cache/apt/archives/*.deb
    # Behind a proxy or a mirror, pip must trust what this machine trusts.
    cp /etc/ssl/certs/ca-certificates.crt "$scratch/etc/ssl/certs/"
    base=$(buildah from scratch)
    buildah add --quiet "$base" "$scratch" /
    buildah commit --quiet --rm "$base" splitwood-base
fi

build() {
    target=$1
    shift
    buildah build --pull-never --isolation chroot --build-arg BASE=localhost/splitwood-base \
        --target "$target" --tag "splitwood/$target" "$@" .
}
build splitwood
# The other two start from that image, rather than building its stage again.
build etcd --build-context splitwood=container-image://localhost/splitwood/splitwood
build mininet --build-context splitwood=container-image://localhost/splitwood/splitwood
buildah rmi --prune >/dev/null
