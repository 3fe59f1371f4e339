"""Plasticity of the part itself: a notch that yields, and residual stress that relaxes."""
