"""value = raw × scale + offset, in the channel's unit, which is also that of `min` and `max`."""

import numpy as np
import pytest

from collector.values import converter, plausible
from telemetry.errors import InputError
from telemetry.site import Channel

# A 4–20 mA loop that spans 0 to 16 kg/cm², read in µA. 1 kg/cm² is 10 m.
LOOP = Channel(unit="kg/cm2", scale=0.001, offset=-4, min=1, max=12)


def test_scale_then_offset_then_unit():
    assert converter(LOOP)(9500) == pytest.approx(55)


@pytest.mark.parametrize("raw", [4500, 16_500])
def test_the_range_holds_for_the_value_with_its_offset(raw):
    with pytest.raises(InputError, match="outside the channel's range"):
        converter(LOOP)(raw)


def test_a_files_range_is_in_the_channels_unit_too():
    raw, metres = np.array([4500.0, 9500, 16_500]), np.array([5.0, 55, 125])
    assert plausible(LOOP, raw, metres).tolist() == [False, True, False]
