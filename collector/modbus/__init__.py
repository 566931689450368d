"""Polling meters over Modbus. Nothing here can write a register."""
