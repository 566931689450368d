"""From a changed alert to its receivers: route, hold, queue, send, record."""
