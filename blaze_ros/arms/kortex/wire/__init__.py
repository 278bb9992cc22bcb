"""Kortex's wire format, which the driver's cyclic channel and the emulator share."""
