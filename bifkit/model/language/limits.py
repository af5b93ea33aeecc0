"""How large a model's text may be. The limits lie far above real use, and keep a bad file from hanging bifkit."""

FILE_BYTES = 20_000_000
ELEMENTS = 300_000  # of an SBML document, without its notes and annotations
NESTING = 1_000  # of its elements
CHARACTERS = 1_000_000  # of .ode text, before and after its arrays are written out
LINES = 50_000  # that are neither blank nor comments, likewise
STATES = 5_000
BRACKETS = 100  # open at once in one formula
DEPTH = 200  # operations inside one another, once functions and quantities are written out
FORMULA_SIZE = 200_000  # symbols and operations of one formula, written out likewise
MODEL_SIZE = 5_000_000  # the same, of all formulas together
STEPS = 400_000  # operations carried out while reading, with sums and calls of functions unrolled
