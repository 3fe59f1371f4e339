"""The surface of a part: peening, the wall beneath it, and the depth of the crack."""
