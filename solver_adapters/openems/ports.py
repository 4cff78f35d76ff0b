"""Recognizing ports by their probes' names, as the Python and the Octave interface give them."""

import re
from collections import defaultdict

from solver_adapters.openems.probe_file import ProbeFile
from solver_adapters.protocol import Port

_NAME = re.compile(r"(?P<prefix>.*)port_(?P<kind>[ui])t(?P<joint>_?)(?P<number>\d+)(?:(?P<plane>[ABC])[12]?)?")


def find_ports(probes: list[ProbeFile], resistances: dict[str, float]) -> tuple[list[Port], list[str]]:
    """The ports by number, and a warning for each one that lacks a probe."""
    groups: dict[tuple[int, str], list[tuple[re.Match[str], ProbeFile]]] = defaultdict(list)
    for probe in probes:
        if match := _NAME.fullmatch(probe.path.name):
            groups[int(match["number"]), match["prefix"]].append((match, probe))

    ports, warnings = [], []
    for (number, prefix), members in sorted(groups.items()):
        # A line's voltage is that of its middle plane, and its current the mean of the planes beside it.
        voltage = {m[0]: 1.0 for m, _ in members if m["kind"] == "u" and m["plane"] in (None, "B")}
        current = {m[0]: 0.5 if m["plane"] else 1.0 for m, _ in members if m["kind"] == "i"}
        if not voltage or sum(current.values()) != 1:
            warnings.append(f"port {prefix}{number} lacks a voltage or a current file, so it has no S-parameters")
            continue
        match, probe = members[0]
        kind = "waveguide" if probe.is_mode_matching else "line" if match["plane"] else "lumped"
        resistance = resistances.get(f"{prefix}port_resist_{number}", 0) if kind == "lumped" else 0
        ports.append(Port(number, voltage, current, kind, resistance if resistance > 0 else 50.0))
    return ports, warnings
