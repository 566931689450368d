"""Tests that a crew makes in the field."""
