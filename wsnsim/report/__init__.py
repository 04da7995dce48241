"""Shows results as figures, tables and files. Nothing here simulates.

A run or a sweep is shown from its Dataset alone, so a stored result looks as a new one does. A prediction, a tuning,
a trace and a replay have no Dataset, and are shown from the objects that hold them.
"""
