"""Probe files that an editor or a spreadsheet has saved again."""

import numpy as np
import pytest

from solver_adapters.openems.probe_file import ProbeFile, is_probe_file
from tests.helpers import ResonatorRun

RUN = ResonatorRun(40)
CLEAN = RUN.text("voltage")
HEADER, ROWS = CLEAN.splitlines()[:4], CLEAN.split("\n", 4)[4]


def read(tmp_path, content):
    probe = ProbeFile(tmp_path / "port_ut_1")
    probe.path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert is_probe_file(probe.path)
    probe.read(is_finished=True)
    return probe


def with_rows(rows):
    return "\n".join([*HEADER, rows])


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CR": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\t\n"),
    "empty column": CLEAN.replace("\n", "\t\n"),
    "quoted header": "".join(f'"{line}"\n' for line in HEADER) + ROWS,
    "commas": with_rows(ROWS.replace("\t", ",")),
    "decimal commas": with_rows(ROWS.replace(".", ",")),
    "semicolons": with_rows(ROWS.replace(".", ",").replace("\t", ";")),
    "Fortran": with_rows(ROWS.replace("e", "D")),
    "padded by a crash": CLEAN + "\0" * 50,
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_as_the_solvers_own(tmp_path, form):
    probe = read(tmp_path, FORMS[form])
    assert probe.header == HEADER
    np.testing.assert_array_equal(probe.rows, np.loadtxt(CLEAN.splitlines(), comments="%"))


def test_a_file_cut_anywhere_gives_no_wrong_row(tmp_path):
    whole = np.loadtxt(CLEAN.splitlines(), comments="%")
    for cut in range(len(CLEAN) - 400, len(CLEAN)):
        rows = read(tmp_path, CLEAN[:cut]).rows
        assert len(rows) >= CLEAN[:cut].count("\n") - len(HEADER)
        # A number that lost only its last digits cannot be told from one that ended in zeros.
        np.testing.assert_allclose(rows, whole[: len(rows)], rtol=1e-7)
