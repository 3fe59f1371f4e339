from .stored.posterior import save_posterior as save_posterior
from .stored.surrogate import save_surrogate as save_surrogate
