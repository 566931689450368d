"""The version of nightflow."""

__version__ = "0.1.0"
