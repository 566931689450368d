"""Feeds the methods of `analytics` from a small file or from stored readings."""
