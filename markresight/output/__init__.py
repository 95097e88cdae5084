"""Plots, tables, the report, saved results and the analysis file."""
