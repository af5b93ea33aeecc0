"""Regime maps: a plane of two parameters, divided by what the model does in the long run."""
