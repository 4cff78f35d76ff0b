"""Completing a stopped run's own probe files, for the script that goes on to read them."""

import io
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_adapters.openems.folder import ORIGINAL_SUFFIX, PREDICTION_MARK, RunFiles
from solver_adapters.openems.probe_file import is_probe_file
from solver_adapters.text import write_rows


def complete_in_place(run: RunFiles, samples: NDArray[Any]) -> None:
    """Every file is written apart first, so a full disk leaves all of them as the solver did."""
    drafts: dict[Path, Path] = {}
    try:
        for probe, times, values in run.by_probe(samples):
            drafts[probe.path] = draft = probe.path.with_name(f".{probe.path.name}.partial")
            draft.write_bytes(_extended(probe.path, times, values))
            shutil.copy2(probe.path, probe.path.with_name(probe.path.name + ORIGINAL_SUFFIX))
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def remove_originals(folder: Path) -> None:
    """Before a run, so that they are never taken for its own."""
    for path in folder.glob(f"*{ORIGINAL_SUFFIX}"):
        if is_probe_file(path):
            path.unlink()


def _extended(path: Path, times: NDArray[np.float64], values: NDArray[np.float64]) -> bytes:
    recorded = path.read_bytes()
    recorded = recorded[: recorded.rfind(b"\n") + 1]
    rows = [line for line in recorded.splitlines() if not line.startswith(b"%")]
    content = io.BytesIO()
    mark = f"{PREDICTION_MARK}{len(rows)}. The solver's own file is {path.name}{ORIGINAL_SUFFIX}\n"
    content.write(recorded + mark.encode())
    # A mode's purity is no signal, and is not predicted.
    unknown = np.full((len(times), len(rows[-1].split()) - 1 - values.shape[1]), np.nan)
    write_rows(content, times[len(rows) :], np.hstack([values, unknown])[len(rows) :], "\t")
    return content.getvalue()
