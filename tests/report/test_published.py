"""Printed values, as people save them."""

import pandas as pd
import pytest

from zener import InputError
from zener.report.published import read_published


@pytest.mark.parametrize(
    "content",
    [
        b"# Table 1\nn,e_p,rate_p\n8,1.06e-02,\n16,2.44e-03,2.12\n",
        "Table 1;;\r\nN;E_p;Rate p\r\n8;0,0106;-\r\n;;\r\n16;2,44E−03;2,12\r\n".encode("utf-8-sig"),
        "n\te_p\trate_p\t\n8\t0.0106\n16\t0.00244\t2.12\t\n".encode("utf-16"),
    ],
)
def test_a_spreadsheets_file_reads_as_a_clean_one(content, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    expected = pd.DataFrame({"n": [8, 16], "e_p": [0.0106, 0.00244], "rate_p": [None, 2.12]})
    pd.testing.assert_frame_equal(read_published(tmp_path / "a.csv", expected), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h,e_p\n0.125,1", "has the column n"),
        ("n,e_p\n1/8,1", "line 2: n must be a number, got '1/8'"),
        ("n;e_p\n\n8;1,234", "line 3: e_p must be a number, got '1,234'"),
        ("n,e_p\n8,1,06", "line 2: it has more cells"),
        ("lam;n;e_p\n15.000;8;0,5", "lam must be a number, got '15.000'"),
        ("n,e_p\n8,#DIV/0!", "e_p must be a number, got '#DIV/0!'"),
        ("n,e_p,e_p\n8,1,2", "names a column twice"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_published(tmp_path / "a.csv", pd.DataFrame({"lam": [150]}))
