"""The environment that both commands run in. It needs nothing but Python and pip."""

import ctypes.util
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("napari-despeckle needs Python 3.11 or later")

import tomllib

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")

_APT_INSTALL = ("apt-get", "install", "-y", "-qq", "--no-install-recommends")
#: Debian's packages for a Qt window, each with the library that shows that it is installed.
_LIBRARIES = {
    "libgl1": "GL",
    "libegl1": "EGL",
    "libglx-mesa0": "GLX_mesa",
    "libglib2.0-0": "glib-2.0",
    "libxkbcommon-x11-0": "xkbcommon-x11",
    "libdbus-1-3": "dbus-1",
    "libfontconfig1": "fontconfig",
    "libxcb-cursor0": "xcb-cursor",
    "libxcb-icccm4": "xcb-icccm",
    "libxcb-image0": "xcb-image",
    "libxcb-keysyms1": "xcb-keysyms",
    "libxcb-randr0": "xcb-randr",
    "libxcb-render-util0": "xcb-render-util",
    "libxcb-xinerama0": "xcb-xinerama",
    "libxcb-shape0": "xcb-shape",
}


def run(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def install_packages(*groups: str) -> None:
    """The project and these dependency groups, at the versions in constraints.txt."""
    inputs = b"".join(
        (ROOT / name).read_bytes() for name in ("pyproject.toml", "napari.yaml", "constraints.txt")
    )
    stamp = ENVIRONMENT / "-".join(["installed", *groups, hashlib.sha256(inputs).hexdigest()[:12]])
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}. The first time takes a few minutes.", flush=True)
    if not shutil.which("pip", path=PROGRAMS):
        run(sys.executable, "-m", "venv", str(ENVIRONMENT))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["dependency-groups"]
    wanted = [name for group in groups for name in declared[group]]
    # Byte-compiling every file of every package would take longer than installing them.
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile")
    run(*pip, "-c", "constraints.txt", "-e", ".[all]", *wanted)
    stamp.touch()


def install_window_libraries() -> None:
    """On Linux, what Qt needs, and a virtual screen if there is no real one."""
    if sys.platform != "linux":
        return
    missing = [package for package, library in _LIBRARIES.items() if not ctypes.util.find_library(library)]
    if not has_display() and not (shutil.which("xvfb-run") and shutil.which("xauth")):
        missing += ["xvfb", "xauth", "libgl1-mesa-dri", "fonts-dejavu-core"]
    if not missing:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"A window needs your system's equivalents of these Debian packages: {' '.join(missing)}")
    if os.geteuid():
        sys.exit(
            "A window needs some system libraries. Run this, and then try "
            f"again:\n\n  sudo {' '.join([*_APT_INSTALL, *missing])}"
        )
    if status := _apt_install(missing):
        sys.exit(status)


def install_dicom_validator() -> None:
    """dciodvfy, where that needs no password. Without it, the tests that call it are skipped."""
    if not shutil.which("dciodvfy") and shutil.which("apt-get") and not os.geteuid():
        _apt_install(["dicom3tools"])
    if not shutil.which("dciodvfy"):
        print("dicom3tools is not installed, so written DICOM is not validated.", flush=True)


def _apt_install(packages: list[str]) -> int:
    """Returns the exit status."""
    print(f"Installing system packages: {' '.join(packages)}", flush=True)
    os.environ["DEBIAN_FRONTEND"] = "noninteractive"
    return subprocess.call(["apt-get", "update", "-qq"]) or subprocess.call(
        [*_APT_INSTALL, *packages, "-o", "Dpkg::Use-Pty=0"]
    )
