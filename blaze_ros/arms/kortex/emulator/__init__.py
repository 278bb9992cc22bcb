"""A loopback server that speaks Kortex's wire protocol, with the simulated arm behind it."""
