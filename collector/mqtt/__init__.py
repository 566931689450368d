"""Receiving readings from an MQTT broker."""
