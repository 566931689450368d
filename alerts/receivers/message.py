"""What a receiver is sent."""

from typing import Any

Message = dict[str, Any]
"""An alert's JSON, or a digest's. It always has `id`, `status`, `title` and `summary`."""
