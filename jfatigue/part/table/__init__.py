"""The quick route to the lives of a large part, and its check against exact nodes."""
