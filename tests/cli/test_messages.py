import logging
import os
import subprocess
import warnings

import numpy as np
import pytest

from tests.conftest import ROOT, python
from zener import Material
from zener.cli.messages import only_our_messages
from zener.text import decode


def test_each_of_our_messages_is_shown_once_and_no_chatter_is(capsys):
    logger = logging.getLogger("firedrake")
    logger.addHandler(handler := logging.StreamHandler())
    with only_our_messages():
        for _ in range(2):
            decode(b"\xe9", "a.toml")
            Material.from_wave_speeds(1, 2, 1, qp=41, qs=10, reference_frequency=1, band=(1, 2))
            warnings.warn("from a library", stacklevel=1)
            logger.warning("from Firedrake")
            np.log(0)
    logger.removeHandler(handler)
    warning, notice = capsys.readouterr().err.splitlines()
    assert warning.startswith("warning: a.toml is not UTF-8")
    assert notice.startswith("notice: qp = 41 is taken as 40")


@pytest.mark.slow
def test_a_run_goes_on_when_the_reader_of_its_messages_has_gone(tmp_path):
    """As in `zener run case.toml | head -1`."""
    reading, writing = os.pipe()
    os.close(reading)
    arguments = "-m", "zener", "run", ROOT / "tests/case.toml", "-o", tmp_path / "out"
    python(*arguments, capture_output=False, stdout=writing, stderr=subprocess.DEVNULL, check=False)
    os.close(writing)
    assert (tmp_path / "out/summary.png").exists()
