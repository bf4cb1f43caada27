"""The exceptions that stand for a user's mistake. The command line shows them and exits 2."""


class PielmcError(Exception):
    """Bad input. The message gives the cause and what to change."""


class ProblemError(PielmcError):
    """The problem is malformed."""


class UnsupportedError(PielmcError):
    """The problem is valid, but uses something that pielmc cannot solve."""


class SettingsError(PielmcError):
    """A flag or an argument of `Method` is out of range, or conflicts with another."""


class TableError(PielmcError):
    """A table cannot be read, or can be read in more than one way."""


class SolutionFileError(PielmcError):
    """A saved solution is damaged, foreign or from a later version."""


class LimitError(PielmcError):
    """The input is past a stated limit of size or memory."""


class ClusterError(PielmcError):
    """Dask is missing, or its scheduler or workers cannot be used."""
