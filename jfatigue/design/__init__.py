"""The design of a peening, and of the next tests."""
