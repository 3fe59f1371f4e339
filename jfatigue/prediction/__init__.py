"""The posterior and its answers: failure probability, life quantile and allowable load."""
