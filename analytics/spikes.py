"""Negative spikes: a meter's glitch that would otherwise be the night's minimum."""

import numpy as np

from telemetry.readings import Flags, Floats


def negative_spikes(flow_lps: Floats) -> Flags:
    """One or two readings far below zero between forward ones. Longer runs are reverse flow."""
    spikes = np.zeros(len(flow_lps), bool)
    if not (flow_lps < 0).any():
        return spikes
    for length in (1, 2):
        count = max(len(flow_lps) - length - 1, 0)
        around = np.minimum(flow_lps[:count], flow_lps[length + 1 :])
        inside = np.maximum(flow_lps[1 : count + 1], flow_lps[length : count + length])
        found = (around > 0) & (inside < -0.25 * around) & (around - inside > 1)
        spikes[1 : count + 1] |= found
        spikes[length : count + length] |= found
    return spikes
