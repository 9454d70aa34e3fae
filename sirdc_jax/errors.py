"""The exceptions that the package raises on purpose."""


class SirdcError(Exception):
    """A problem that the user can mend. The message names the cause and the remedy."""


class InputError(SirdcError, ValueError):
    """A file, table, option or saved run that cannot be used as it is."""


class OutputError(SirdcError, OSError):
    """Results could not be written. Whatever was there before is left whole."""


class ClusterError(SirdcError, RuntimeError):
    """A Dask cluster could not finish its work. What had finished is saved."""


class DeviceError(SirdcError, RuntimeError):
    """The requested device is not available."""
