"""What the manual lists of a class."""

import inspect

from wsnsim.core.config.help_text import notes_in


def members(cls):
    """Each field, property and method that wsnsim gives the class, with its explanation, or "" if it has none."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("wsnsim.")]
    found = {}
    for base in bases:
        notes = dict(notes_in(base))
        for name in [*inspect.get_annotations(base), *vars(base)]:
            value = vars(base).get(name)
            if inspect.isroutine(value) or isinstance(value, property):
                notes[name] = inspect.getdoc(getattr(base, name)) or ""
            if not name.startswith(("_", "model_")):
                found[name] = notes.get(name) or found.get(name, "")
    return found
