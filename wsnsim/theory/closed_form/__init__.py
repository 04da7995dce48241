"""Theory in closed form, for LMS on the synchronous star."""
