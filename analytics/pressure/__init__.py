"""What a pressure-reducing valve would save, and how to set it."""
