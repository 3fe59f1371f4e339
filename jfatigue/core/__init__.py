"""What every layer uses: errors, coded warnings, units, array types, batching and display."""
