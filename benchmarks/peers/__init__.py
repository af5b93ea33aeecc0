"""The parts of benchmarks/compare.py: the cases, and one module for each program that solves them."""
