#!/usr/bin/env bash
# Unpack Debian 11's Julia 1.5.3 into a folder, for machines that reach only Debian's packages.
# Needs Debian and root. Installs debootstrap if it is missing, and changes nothing else.
set -euo pipefail

target=${1:?usage: unpack_debian_julia.sh FOLDER}
fail() { echo "unpack_debian_julia.sh: $1" >&2; exit 1; }
[ -x "$target/julia" ] && exit 0
[ "$(id -u)" = 0 ] || fail "debootstrap needs root"
grep -qs '^ID=debian' /etc/os-release || fail "this is not Debian"

apt-get update -qq || true
command -v debootstrap >/dev/null || apt-get install -y -qq debootstrap >/dev/null
# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
[ -n "$mirror" ] || fail "apt knows no Debian mirror"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# --foreign only downloads and unpacks: no chroot and no mounts.
debootstrap --foreign --variant=minbase --include=julia bullseye "$work/root" "$mirror" >"$work/log" 2>&1 ||
  fail "debootstrap failed: $(tail -n 3 "$work/log")"
for package in "$work"/root/var/cache/apt/archives/*.deb; do dpkg-deb -x "$package" "$work/files"; done

usr=$work/files/usr
libraries=$(dirname "$(find "$usr/lib" -name libjulia.so.1 | sed -n 1p)")
triplet=$(basename "$libraries")
mkdir -p "$target"/{bin,share,etc/julia,compat} "$target/lib/$triplet"
target=$(cd "$target" && pwd)
cp -a "$usr/bin/julia" "$target/bin/"
cp -a "$usr/share/julia" "$target/share/"
cp -a "$libraries/." "$work/files/lib/$triplet/." "$target/lib/$triplet/"

# Only what the host lacks may go on the library path: an old glibc or libstdc++ would break it.
# The exception is libunwind, whose newer versions crash when this Julia throws.
host=$(PATH=$PATH:/sbin ldconfig -p)
for library in "$target/lib/$triplet"/*.so*; do
  name=$(basename "$library")
  if [[ $name != libunwind* ]] && grep -qF "	$name (" <<<"$host"; then
    ln -sf "$(awk -v name="$name" '$1 == name && !found++ {print $NF}' <<<"$host")" "$library"
  else
    ln -sf "../lib/$triplet/$name" "$target/compat/$name"
  fi
done
ln -sfn "../lib/$triplet/julia" "$target/compat/julia"

cat >"$target/julia.partial" <<'WRAPPER'
#!/bin/sh
here=$(dirname "$(readlink -f "$0")")
# This OpenBLAS does not know recent CPUs, and would fall back to a far slower kernel.
if [ -z "${OPENBLAS_CORETYPE:-}" ]; then
  if grep -qw avx512vl /proc/cpuinfo; then export OPENBLAS_CORETYPE=SkylakeX
  elif grep -qw avx2 /proc/cpuinfo; then export OPENBLAS_CORETYPE=Haswell; fi
fi
export LD_LIBRARY_PATH="$here/compat${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
exec "$here/bin/julia" "$@"
WRAPPER
chmod +x "$target/julia.partial"
"$target/julia.partial" --startup-file=no -e 'using LinearAlgebra; exit(det([2.0 1; 1 1]) ≈ 1 ? 0 : 1)' ||
  fail "the unpacked Julia does not run"
mv "$target/julia.partial" "$target/julia"
echo "Julia is at $target/julia"
