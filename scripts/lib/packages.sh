# shellcheck shell=bash disable=SC2034
# The Debian packages that each job needs.

build_tools=(g++ meson ninja-build pkgconf)
build_headers=(libasio-dev libboost-dev libcli11-dev libexpected-dev nlohmann-json3-dev)
build_libraries=(libdpdk-dev libfmt-dev libmnl-dev libnuma-dev libtomlplusplus-dev libutf8proc-dev)
build_packages=("${build_tools[@]}" "${build_headers[@]}" "${build_libraries[@]}")
test_build_packages=("${build_packages[@]}" jq libgmock-dev libgtest-dev libpcap-dev libssl-dev python3-pytest)
test_packages=("${test_build_packages[@]}" cmake curl iproute2 nftables openssl perl socat tcpreplay tshark)
lint_packages=("${test_build_packages[@]}" clang-16 clang-format-16 clang-tidy-16 git shellcheck)
python_lint_packages=(flake8 mypy)
fuzz_packages=("${test_build_packages[@]}" clang-16 libclang-rt-16-dev llvm-16)
deb_packages=("${build_packages[@]}" build-essential debhelper dh-python git jq libssl-dev)
wheel_packages=(python3-pip python3-setuptools python3-venv python3-wheel)
vm_packages=("${build_packages[@]}" busybox-static cpio dpdk iproute2 jq kmod systemd xz-utils)
bootstrap_packages=(debian-archive-keyring mmdebstrap)
