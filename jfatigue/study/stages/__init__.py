"""Each stage takes the posterior and gives a `Finding`. None draws a figure or writes a file."""
