"""Modbus, MQTT and files in; validated readings out."""
