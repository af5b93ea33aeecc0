"""Ways in and out: .ode files, Python functions and AUTO."""
