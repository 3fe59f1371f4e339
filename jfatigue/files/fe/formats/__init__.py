"""One reader for each format. Each returns `Results`, and knows nothing of the options."""
