"""The package's exceptions, and its warning."""


class Error(Exception):
    """Something went wrong in the simulator. The message gives the place, cause and remedy."""


class InputError(Error, ValueError):
    """A config, an input file or an argument is at fault."""


class AnswerError(Error, ValueError):
    """An allocator's answer, or an action, does not fit what was asked."""


class Note(UserWarning):
    """Something to know before trusting the figures."""
