"""Models of life as black boxes, and the scatter of specimens about them."""
