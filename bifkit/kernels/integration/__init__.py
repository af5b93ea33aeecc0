"""Runge–Kutta steps, the loops that take them, and what is read from their record."""
