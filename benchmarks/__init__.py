"""Measurements, run by hand. They assert nothing about speed."""
