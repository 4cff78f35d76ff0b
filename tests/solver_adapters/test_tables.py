import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver_adapters import Channel, InputError, Job
from solver_adapters.sampling import even_interval
from solver_adapters.tables import format_table, read_table

CLEAN = "t,a,b\n0,1,-2.5\n0.5,1.25e-3,4\n1,5,6.5\n"
VALUES = [[1, -2.5], [1.25e-3, 4], [5, 6.5]]


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("e-3", "D-03"),
        CLEAN.replace("-2", "\N{MINUS SIGN}2"),
        CLEAN.replace("t,a,b", '"t","a","b"'),
        "# " + CLEAN,
        "Run 7, with notes\n% more\n" + CLEAN + "# done\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        ("Gr\N{LATIN SMALL LETTER O WITH DIAERESIS}sse\n" + CLEAN).encode("cp1252"),
    ],
)
def test_ordinary_forms_read_as_the_clean_file(tmp_path, content):
    job, samples = read(tmp_path, content)
    assert ([channel.name for channel in job.channels], job.interval, samples.tolist()) == (["a", "b"], 0.5, VALUES)


def test_columns_without_a_header_are_numbered(tmp_path):
    job, samples = read(tmp_path, CLEAN.partition("\n")[2])
    assert ([channel.name for channel in job.channels], samples.tolist()) == (["x1", "x2"], VALUES)


@pytest.mark.parametrize(("title", "scale"), [("t (ns)", 1e-9), ("time/ps", 1e-12), ("t_us", 1e-6), ("steps", 1)])
def test_the_header_gives_the_time_unit(tmp_path, title, scale):
    assert read(tmp_path, CLEAN.replace("t,", f"{title},"))[0].interval == 0.5 * scale


def test_a_cut_off_last_row_is_left_out_with_a_warning(tmp_path):
    job, samples = read(tmp_path, CLEAN + "1.5,7")
    assert samples.tolist() == VALUES
    assert "cut off" in job.warnings[0]


def test_a_windows_nan_is_a_nan(tmp_path):
    assert np.isnan(read(tmp_path, CLEAN + "1.5,-nan(ind),1.#QNAN\n")[1][-1]).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("t\n0\n1\n", "no rows of numbers"),
        ("t,a\n0,1\n", "1 sample"),
        (CLEAN.replace("1.25e-3", "oops"), "line 3"),
        (CLEAN.replace("0,1,-2.5", "0,oops,-2.5"), "line 2"),
        (CLEAN.replace("0,1,-2.5", "n/a,1,-2.5"), "line 2"),
        ("t;a\n0;0,5\n0,5;1.234\n1,0;2,5\n", "thousands mark"),
        (CLEAN.replace(",4\n", "\n"), "line 3: 2 values"),
        (CLEAN.replace("t,a,b", "t,a,a"), "same name"),
        (CLEAN.replace("t,a,b", "t,a"), "line 1"),
        (CLEAN + "2,0,0\n2.5,0,0\n", "uneven: 1 after t = 1,"),
        ("t,a\n1,1\n0,1\n", "must increase"),
    ],
)
def test_a_bad_table_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_complex_channels_survive_writing_and_reading(tmp_path):
    job = Job("table", [Channel("a, b", 2.0), Channel("c", 2.0)], 0.25, is_complex=True)
    samples = np.array([[1 + 2j, 3], [4j, 5 - 6j]])
    again, read_back = read(tmp_path, format_table(job, samples))
    assert again == job
    np.testing.assert_array_equal(read_back, samples)


@given(st.floats(1, 10), st.integers(-15, 3), st.integers(5, 12))
def test_rounded_times_give_the_true_interval(mantissa, exponent, digits):
    interval = mantissa * 10.0**exponent
    times = np.array([float(f"{k * interval:.{digits}g}") for k in range(1000)])
    assert even_interval(times, "test") == pytest.approx(interval, rel=10.0 ** -min(digits, 7), abs=0)
