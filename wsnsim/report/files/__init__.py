"""The contents of files: CSV, MAT, and the HTML pages of a report and a replay."""
