"""The site file: its tables as models, and the loader that explains mistakes."""

from telemetry.site.channels import Channel
from telemetry.site.devices import Device
from telemetry.site.dmas import Dma
from telemetry.site.loader import SiteError, load_site
from telemetry.site.model import Site

__all__ = ["Channel", "Device", "Dma", "Site", "SiteError", "load_site"]
