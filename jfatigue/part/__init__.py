"""A whole mesh: its loads, the life at each node, its hot spots and its weakest link."""
