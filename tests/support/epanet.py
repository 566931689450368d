"""A model file solved through WNTR's reader and simulator, which sizing does not use."""

import warnings


def solved(path, change=lambda model: None):
    """The junctions' pressures in m and the links' velocities in m/s, at the start."""
    import wntr

    with warnings.catch_warnings(action="ignore"):
        model = wntr.network.WaterNetworkModel(str(path))
        model.options.hydraulic.accuracy, model.options.time.duration = 1e-5, 0
        model.options.quality.parameter = "NONE"
        change(model)
        found = wntr.sim.EpanetSimulator(model).run_sim(str(path.with_name("solved")))
    return found.node["pressure"].iloc[0][model.junction_name_list], found.link["velocity"].iloc[0]
