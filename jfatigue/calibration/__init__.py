"""From tests to a posterior or to best values, and the comparison of models."""
