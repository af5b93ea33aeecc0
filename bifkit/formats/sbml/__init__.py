"""Reading models in SBML, Levels 2 and 3, through libSBML."""
