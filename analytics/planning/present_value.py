"""Whether an action pays (Vela)."""

from collections.abc import Sequence


def real_rate(rate: float, inflation: float) -> float:
    """The interest rate net of inflation. All rates are yearly fractions, such as 0.08.

    r′ = (r − inflation) / (1 + inflation). Source: Vela.
    """
    return (rate - inflation) / (1 + inflation)


def net_present_value(investment: float, benefits: Sequence[float], rate: float) -> float:
    """What an action is worth today, in the currency of its investment and benefits.

    NPV = −investment + Σ Bⱼ / (1 + r′)ʲ, where Bⱼ is the benefit at the end of year j and r′ the
    real `rate`, as a fraction. Source: Vela.
    """
    return (
        sum(benefit / (1 + rate) ** year for year, benefit in enumerate(benefits, 1)) - investment
    )


def rate_of_return(investment: float, benefits: Sequence[float]) -> float | None:
    """The internal rate of return, as a yearly fraction net of inflation.

    It is the rate at which the NPV is zero (Vela), found by bisection. None when no rate from −90%
    to 100,000% gives that.
    """
    low, high = -0.9, 1000.0
    if (
        not net_present_value(investment, benefits, low)
        > 0
        > net_present_value(investment, benefits, high)
    ):
        return None
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if net_present_value(investment, benefits, middle) > 0 else (low, middle)
        )
    return low
