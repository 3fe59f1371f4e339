"""Every figure, drawn from numbers that the lower layers have computed."""
