"""How a scenario key is declared: its table, the rule for its value, its marks and its help text."""
