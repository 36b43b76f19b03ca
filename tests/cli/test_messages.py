import logging
import warnings

import numpy as np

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
