"""The site file that `nightflow init` writes.

It is `start_file.toml`, in which a comment `# {dma.n1}` becomes that key's first sentence.
"""

import re
from pathlib import Path

from telemetry.site.keys import site_keys

TEMPLATE = Path(__file__).with_suffix(".toml")
_PLACEHOLDER = re.compile(r"(?<=# )\{([\w.]+)\}$", re.MULTILINE)


def start_file(timezone: str) -> str:
    sentences = {key.path: key.first_sentence for key in site_keys()}
    text = TEMPLATE.read_text("utf-8").replace("Europe/Madrid", timezone)
    return _PLACEHOLDER.sub(lambda match: sentences[match[1]], text)
