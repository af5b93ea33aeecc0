"""Equations and their derivatives, compiled by SymEngine and LLVM."""
