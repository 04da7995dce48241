"""Figures, tables and the HTML page. Everything here reads a result's Dataset alone."""
