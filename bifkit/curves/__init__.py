"""One tracer, and the defining systems that it follows."""
