"""A polynomial emulator of the life under an expensive load."""
