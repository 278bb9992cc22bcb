"""Kortex's wire format, which the driver and the emulator share."""
