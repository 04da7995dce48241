"""Figures, drawn with Matplotlib. Import them late, as Matplotlib is slow to load."""
