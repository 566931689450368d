"""Methods that need a hydraulic model. They import WNTR, so import them only when asked for."""
