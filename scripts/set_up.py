"""Installs what `make` needs. It runs on a bare Python 3, and never asks for a password.

usage: set_up.py environment FOLDER | set_up.py [mininet] [test-tools] [image-tools]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parents[1]
# Each program, and the Debian and Ubuntu package that brings it.
MININET = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ip": "iproute2",
    "ifconfig": "net-tools",
    "ethtool": "ethtool",
    "iperf3": "iperf3",
    "ping": "iputils-ping",
}
TEST_TOOLS = {
    "git": "git",
    "openssl": "openssl",
    "chromium": "chromium",
    "etcd": "etcd-server",
    "promtool": "prometheus",
    "systemd-analyze": "systemd",
    "pmacctd": "pmacct",
    "nfdump": "nfdump",
}
IMAGE_TOOLS = {"buildah": "buildah", "debootstrap": "debootstrap"}
SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"])


class Failure(Exception):
    pass


def say(text):
    print(text, file=sys.stderr, flush=True)


def succeeds(*command):
    try:
        return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0
    except OSError:
        return False


def run(*command, **options):
    """Run quietly, and show the end of the output only on failure."""
    words = list(map(str, command))
    done = subprocess.run(
        words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
    )
    if done.returncode:
        last = "\n".join(done.stdout.decode(errors="replace").splitlines()[-15:])
        raise Failure(f"{last}\nthis failed: {' '.join(words)}")


def has_apt():
    return shutil.which("apt-get", path=SEARCH_PATH) is not None


def can_install():
    return has_apt() and os.geteuid() == 0


def install_packages(packages, purpose):
    say(f"Installing {purpose} from the distribution, as root: {' '.join(packages)}")
    environment = dict(os.environ, DEBIAN_FRONTEND="noninteractive", PATH=SEARCH_PATH)
    apt = ("apt-get", "-o", "DPkg::Lock::Timeout=120")
    # One broken source fails the update, though the packages may still be had from the others.
    succeeds(*apt, "update")
    run(*apt, "install", "--yes", "--no-install-recommends", *packages, env=environment)


def missing(programs):
    return [package for program, package in programs.items() if not shutil.which(program, path=SEARCH_PATH)]


def provide_mininet(goal="demo"):
    packages = missing(MININET)
    if sys.platform != "linux":
        say("Mininet needs Linux, so the switches will be simulated.")
    elif os.geteuid() != 0 and has_apt():
        say(f"Mininet needs root, so the switches will be simulated. To use Mininet: sudo make {goal}")
    elif packages and can_install():
        install_packages(packages, "Mininet and Open vSwitch")
    elif packages:
        say(f"The switches will be simulated. To use Mininet, run as root with: {' '.join(packages)}")


def provide_test_tools():
    packages = missing(TEST_TOOLS)
    others = (os.environ.get("SPLITWOOD_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if "chromium" in packages and any(map(shutil.which, others)):
        packages.remove("chromium")
    if "chromium" in packages and is_ubuntu():
        packages.remove("chromium")
        say("The browser tests will be skipped. Ubuntu has Chromium only as a snap: snap install chromium")
    if packages and can_install():
        install_packages(packages, "the tests' tools")
    elif packages:
        say(f"Some tests will be skipped for want of: {' '.join(packages)}")


def provide_image_tools():
    if os.geteuid() != 0:
        raise Failure("building the images needs root")
    if packages := missing(IMAGE_TOOLS):
        if not can_install():
            raise Failure(f"building the images needs: {' '.join(packages)}")
        install_packages(packages, "the tools that build images")


def is_ubuntu():
    release = Path("/etc/os-release")
    return release.exists() and "ID=ubuntu" in release.read_text().replace('"', "").splitlines()


def recent_python():
    if sys.version_info >= OLDEST_PYTHON:
        return sys.executable
    for minor in range(OLDEST_PYTHON[1], OLDEST_PYTHON[1] + 5):
        found = shutil.which(f"python3.{minor}")
        if found and succeeds(found, "--version"):
            return found
    oldest = "python{}.{}".format(*OLDEST_PYTHON)
    if not can_install():
        raise Failure(
            f"Splitwood needs {oldest} or later. Install it, or name it: make PYTHON=/path/to/python"
        )
    install_packages([oldest], "a newer Python")
    return oldest


def fetch_pip(folder):
    """The distribution's own pip, unpacked in `folder`. Debian's Python has none, and this needs no root."""
    if not has_apt():
        raise Failure("this Python has no pip; install its ensurepip module")
    for name in ("lists/partial", "cache"):
        (folder / name).mkdir(parents=True)
    apt = ("apt-get", "-o", f"Dir::State::Lists={folder}/lists", "-o", f"Dir::Cache={folder}/cache")
    succeeds(*apt, "update")
    run(*apt, "download", "python3-pip-whl", cwd=folder)
    run("dpkg-deb", "--extract", next(folder.glob("*.deb")), folder / "unpacked")
    return next(folder.glob("unpacked/**/pip-*.whl"))


def provide_environment(folder):
    python = folder / "bin" / "python"
    if not succeeds(python, "-c", f"import sys; sys.exit(sys.version_info < {OLDEST_PYTHON})"):
        if (folder / "pyvenv.cfg").exists():
            raise Failure(
                f"the Python in {folder} is too old or no longer runs; remove {folder} and try again"
            )
        run(recent_python(), "-m", "venv", "--without-pip", folder)
    if can_install() and not Path("/etc/ssl/certs/ca-certificates.crt").exists():
        install_packages(["ca-certificates"], "certificates for pip")
    if not (succeeds(python, "-m", "pip", "--version") or succeeds(python, "-m", "ensurepip")):
        say("This Python has no pip, so the distribution's is fetched for the virtual environment alone")
        with tempfile.TemporaryDirectory() as scratch:
            wheel = fetch_pip(Path(scratch))
            run(python, wheel / "pip", "install", "--no-index", wheel)
    say(f"Installing Splitwood and its Python packages into {folder}; this takes a minute or two")
    run(python, "-m", "pip", "install", "-c", ROOT / "constraints.txt", "-e", f"{ROOT}[dev]")


def main(arguments):
    if len(arguments) == 2 and arguments[0] == "environment":
        return provide_environment(Path(arguments[1]))
    if not arguments or set(arguments) - {"mininet", "test-tools", "image-tools"}:
        raise Failure(__doc__.strip().splitlines()[-1])
    if "mininet" in arguments:
        try:
            provide_mininet("test" if "test-tools" in arguments else "demo")
        except Failure as failure:
            say(f"{failure}\nMininet could not be installed, so the switches will be simulated.")
    if "test-tools" in arguments:
        provide_test_tools()
    return provide_image_tools() if "image-tools" in arguments else None


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except Failure as failure:
        sys.exit(f"set-up: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
