"""Tables and sentences, made once for the terminal, the page and the notebook."""
