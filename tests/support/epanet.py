"""A model file solved through WNTR's reader and simulator, which sizing does not use."""

import warnings


def solved(path):
    """The junctions' pressures in m and the links' velocities in m/s, at the start."""
    pressures, velocities = _simulated(path)
    return pressures.iloc[0], velocities.iloc[0]


def solved_over_time(path):
    return _simulated(path)[0].to_numpy()


def _simulated(path):
    import wntr

    with warnings.catch_warnings(action="ignore"):
        model = wntr.network.WaterNetworkModel(str(path))
        model.options.hydraulic.accuracy, model.options.quality.parameter = 1e-5, "NONE"
        found = wntr.sim.EpanetSimulator(model).run_sim(str(path.with_name("solved")))
    return found.node["pressure"][model.junction_name_list], found.link["velocity"]
