"""The routes from a load to a life, by cycle jumping."""
