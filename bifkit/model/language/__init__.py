"""The language of formulas: its grammar, its expressions, and how they are printed."""
