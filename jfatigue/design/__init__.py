"""The design of a peening, and the search for it."""
