"""Coupons, priors and the likelihood: the density that the samplers draw from."""
