"""The head that a pipe loses to friction (Rojas). All in SI units: m, m³/s."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

Law = Literal["colebrook", "swamee-jain", "haaland", "moody", "hazen-williams", "manning"]
Numbers = Any
"""A number, or an array of them."""

_VISCOSITY = 1e-6  # m²/s, of water at 20 °C
_LAMINAR_BELOW = 2000


def head_loss_m(law: Law, flow: Numbers, diameter: Numbers, roughness: Numbers) -> Numbers:
    """The loss along one metre. The `roughness` is C for Hazen-Williams, n for Manning, or else k in m.

    Darcy-Weisbach: h = f·Q² / (12.1026·D⁵). Hazen-Williams, as in EPANET: h = 10.667·(Q/C)^1.852 /
    D^4.871. Manning: h = 10.2936·n²·Q² / D^(16/3).
    """
    if law == "hazen-williams":
        return 10.667 * (flow / roughness) ** 1.852 / diameter**4.871
    if law == "manning":
        return 10.2936 * (roughness * flow) ** 2 / diameter ** (16 / 3)
    return friction_factor(law, flow, diameter, roughness) * flow**2 / (12.1026 * diameter**5)


def friction_factor(law: Law, flow: Numbers, diameter: Numbers, roughness_m: Numbers) -> Numbers:
    """Darcy's f. In laminar flow it is 64/Re by every law."""
    reynolds = np.maximum(velocity(flow, diameter) * diameter / _VISCOSITY, 1)
    turbulent = _FACTORS[law](roughness_m / diameter, np.maximum(reynolds, _LAMINAR_BELOW))
    return np.where(reynolds < _LAMINAR_BELOW, 64 / reynolds, turbulent)


def velocity(flow: Numbers, diameter: Numbers) -> Numbers:
    return 4 * flow / (np.pi * diameter**2)


def exponents(law: Law) -> tuple[float, float]:
    """The a and b with which the loss goes, more or less, as Q^a / D^b."""
    return {"hazen-williams": (1.852, 4.871), "manning": (2, 16 / 3)}.get(law, (1.85, 4.87))


def _colebrook(relative: Numbers, reynolds: Numbers) -> Numbers:
    """1/√f = −2·log₁₀(k/(3.71·D) + 2.51/(Re·√f)). Each pass gains about a digit."""
    factor = _swamee_jain(relative, reynolds)
    for _ in range(10):
        factor = 0.25 / np.log10(relative / 3.71 + 2.51 / (reynolds * np.sqrt(factor))) ** 2
    return factor


def _swamee_jain(relative: Numbers, reynolds: Numbers) -> Numbers:
    return 0.25 / np.log10(relative / 3.7 + 5.74 / reynolds**0.9) ** 2


def _haaland(relative: Numbers, reynolds: Numbers) -> Numbers:
    return (1.8 * np.log10((relative / 3.71) ** 1.11 + 6.9 / reynolds)) ** -2


def _moody(relative: Numbers, reynolds: Numbers) -> Numbers:
    return 0.0055 * (1 + (20_000 * relative + 1e6 / reynolds) ** (1 / 3))


_FACTORS: dict[Law, Callable[[Numbers, Numbers], Numbers]] = {
    "colebrook": _colebrook,
    "swamee-jain": _swamee_jain,
    "haaland": _haaland,
    "moody": _moody,
}
