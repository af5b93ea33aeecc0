"""Equations rewritten to keep their digits, or to be smooth within each region."""
