"""Semi-analytic theory within a study: which runs get it, and their average."""
