"""The paper's flow from a study file, and the route from a table of tests to design curves."""
