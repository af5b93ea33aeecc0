"""Analyses that repeat a run over many parameter values or initial states."""
