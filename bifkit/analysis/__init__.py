"""The analyses: they decide what to trace or run."""
