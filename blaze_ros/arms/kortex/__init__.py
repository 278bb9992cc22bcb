"""The real Gen3, through Kinova's kortex_api, and an emulator of it."""
