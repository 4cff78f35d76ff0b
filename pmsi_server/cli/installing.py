"""How to get what `pmsi doctor` looks for, on each system."""

import os

from pmsi_server import platforms

SYSTEM_PYTHON = "/usr/bin/python3"
"""Debian's solver packages are for this interpreter only, and it is seldom the first on PATH."""
_OPENEMS_MANUAL = "https://docs.openems.de/install.html"
_BREW_OPENEMS = (
    "brew tap thliebig/openems https://github.com/thliebig/openEMS-Project.git && brew install --HEAD openems"
)
_CONDA_MEEP = "conda install -c conda-forge pymeep"
_FROM_SOURCE = {
    "openEMS": f"build it from source: {_OPENEMS_MANUAL}",
    "openEMS in Python": f"build it with update_openEMS.sh --python, and activate its environment: {_OPENEMS_MANUAL}",
    "openEMS in Octave": "install Octave, and addpath share/openEMS/matlab and share/CSXCAD/matlab in ~/.octaverc",
    "Meep": f"in a conda environment: {_CONDA_MEEP}",
    "ngspice": "install your distribution's package ngspice",
}
_BY_SYSTEM = {
    "debian": {
        "openEMS": "sudo apt install openems",
        "openEMS in Python": "sudo apt install python3-openems",
        "openEMS in Octave": "sudo apt install octave-openems",
        "Meep": "sudo apt install python3-meep python3-matplotlib python3-venv",
        "ngspice": "sudo apt install ngspice",
    },
    "windows": {
        "openEMS": f"unzip its Windows build, and put the folder on PATH: {_OPENEMS_MANUAL}",
        "openEMS in Python": f"pip install the wheels in the python folder of its Windows build: {_OPENEMS_MANUAL}",
        "openEMS in Octave": "put Octave on PATH, and addpath the matlab folder of openEMS in .octaverc",
        "Meep": "it has no Windows build: install it and pmsi inside WSL",
        "ngspice": "unpack its Windows build, and put the folder bin on PATH: https://ngspice.sourceforge.io",
    },
    "macos": _FROM_SOURCE
    | {
        "openEMS": _BREW_OPENEMS,
        "openEMS in Python": f"Homebrew's openems brings it, for Homebrew's python3: {_OPENEMS_MANUAL}",
        "openEMS in Octave": "brew install octave, and addpath Homebrew's share/openEMS/matlab and share/CSXCAD/matlab",
        "ngspice": "brew install ngspice",
    },
    "other": _FROM_SOURCE,
}


def to_install(name: str) -> str:
    system = platforms.system_family()
    # conda-forge has no openEMS, and no Meep for Windows.
    if name == "Meep" and system != "windows" and os.environ.get("CONDA_PREFIX"):
        return _CONDA_MEEP
    return _BY_SYSTEM[system][name]


def to_reinstall(name: str, program: str) -> str:
    if platforms.system_family() == "debian" and _is_the_systems(program):
        return to_install(name).replace("apt install", "apt install --reinstall")
    return f"install or build {name} again, with the libraries that it needs"


def to_add_matplotlib(python: str) -> str:
    if _is_condas(python):
        return "conda install -c conda-forge matplotlib"
    if platforms.system_family() == "debian" and _is_the_systems(python):
        return "sudo apt install python3-matplotlib"
    return f"{python} -m pip install matplotlib"


def to_downgrade_numpy(python: str) -> str:
    # Double quotes, since Windows's shell knows no others.
    return 'conda install -c conda-forge "numpy<2"' if _is_condas(python) else f'{python} -m pip install "numpy<2"'


def to_add_pmsi(python: str) -> str:
    # A system's own Python refuses pip.
    if _is_the_systems(python):
        return f"{python} -m venv --system-site-packages ~/meep-env, then install pmsi with ~/meep-env/bin/pip"
    return f"{python} -m pip install . in pmsi's folder"


def _is_condas(python: str) -> bool:
    """The interpreter is in the environment's bin, or on Windows in the environment itself."""
    folder = os.path.dirname(python)
    return any(os.path.isdir(os.path.join(prefix, "conda-meta")) for prefix in (folder, os.path.dirname(folder)))


def _is_the_systems(program: str) -> bool:
    return os.path.realpath(os.path.dirname(program)) == os.path.realpath(os.path.dirname(SYSTEM_PYTHON))
