"""Cutting a plane into labelled regions, whatever the labels mean."""
