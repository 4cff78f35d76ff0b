"""Recognizing ports by their probes' names, as the Python and the Octave interface give them."""

import math
import re
from collections import defaultdict

from solver_adapters.openems.model_file import Model
from solver_adapters.openems.probe_file import ProbeFile
from solver_adapters.protocol import Port

_NAME = re.compile(r"(?P<prefix>.*)port_(?P<kind>[ui])t(?P<joint>_?)(?P<number>\d+)(?:(?P<plane>[ABC])[12]?)?")


def find_ports(probes: list[ProbeFile], model: Model | None) -> tuple[list[Port], set[str], list[str]]:
    """The ports by number. Of those that lack a probe, the signals that they do have, and a warning for each."""
    resistances, cutoffs = (model.resistances, model.cutoffs) if model else ({}, {})
    groups: dict[tuple[int, str], list[tuple[re.Match[str], ProbeFile]]] = defaultdict(list)
    for probe in probes:
        if match := _NAME.fullmatch(probe.path.name):
            groups[int(match["number"]), match["prefix"]].append((match, probe))

    ports, warnings = [], []
    lone: set[str] = set()
    for (number, prefix), members in sorted(groups.items()):
        # A line's voltage is that of its middle plane, and its current the mean of the planes beside it.
        voltage = {m[0]: 1.0 for m, _ in members if m["kind"] == "u" and m["plane"] in (None, "B")}
        current = {m[0]: 0.5 if m["plane"] else 1.0 for m, _ in members if m["kind"] == "i"}
        if not voltage or sum(current.values()) != 1:
            warnings.append(f"port {prefix}{number} lacks a voltage or a current file, so it has no S-parameters")
            lone.update(voltage, current)
            continue
        match, probe = members[0]
        kind = "waveguide" if probe.is_mode_matching else "line" if match["plane"] else "lumped"
        resistance = resistances.get(f"{prefix}port_resist_{number}", 0) if kind == "lumped" else 0
        z0, cutoff = resistance if resistance > 0 else 50.0, cutoffs.get(next(iter(voltage)))
        ports.append(Port(number, voltage, current, kind, z0, cutoff, *_slopes(members)))
    return ports, lone, warnings


def _slopes(members: list[tuple[re.Match[str], ProbeFile]]) -> tuple[dict[str, float] | None, ...]:
    """The weights in a line's du/dx and di/dx. Its current planes lie halfway between its voltage planes."""
    ends = {m["plane"]: _start(probe) for m, probe in reversed(members) if m["kind"] == "u"}
    first, last = ends.get("A"), ends.get("C")
    if not (first and last and (length := math.dist(first, last))):
        return None, None
    signs = {"u": {"A": -1, "C": 1}, "i": {"A": -2, "B": 2}}
    return tuple(
        {m[0]: of_plane[m["plane"]] / length for m, _ in members if m["kind"] == kind and m["plane"] in of_plane}
        for kind, of_plane in signs.items()
    )


def _start(probe: ProbeFile) -> list[float] | None:
    match = re.search(r"start-coordinates: \(([^)]*)\) m", "".join(probe.header))
    try:
        return [float(word) for word in match[1].split(",")] if match else None
    except ValueError:
        return None
