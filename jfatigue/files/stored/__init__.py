"""The versioned formats in which results are kept."""
