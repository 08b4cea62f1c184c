import numpy as np
import pytest

from olpr_des.engine.feed import plain

VALUES = np.array([1.5, -2.0, 3.25])


@pytest.mark.parametrize(
    "array",
    [np.frombuffer(b"\0" + VALUES.tobytes(), offset=1), np.repeat(VALUES, 2)[::2]],
    ids=["unaligned", "strided"],
)
def test_any_layout_gives_python_floats(array):
    assert [(type(each), each) for each in plain(array)] == [
        (float, 1.5),
        (float, -2.0),
        (float, 3.25),
    ]
