"""The two-scale damage model: laws, loads, peening and every route to a life."""
