"""Background leakage: the drips too small for a search to find."""


def unavoidable_lps(
    mains_km: float, connections: int, service_pipe_km: float, pressure_m: float
) -> float:
    """Unavoidable background leakage at this pressure, in L/s.

    In L/h it is (20 × mains km + 1.25 × connections + 33 × service pipe km) × (P / 50)^1.5, with P
    in m. Source: IWA.

    Night leakage above this, times the network's condition factor, is what a search can recover.
    """
    at_50_m_lph = 20 * mains_km + 1.25 * connections + 33 * service_pipe_km
    return float(at_50_m_lph * (pressure_m / 50) ** 1.5 / 3600)
