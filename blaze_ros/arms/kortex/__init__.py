"""The real Gen3, through Kinova's protocol Kortex, and an emulator of it."""
