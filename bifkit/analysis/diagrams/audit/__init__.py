"""The audit of a diagram in one parameter, against facts that do not depend on how it was found."""
