"""The errors a user can cause."""


class InputError(ValueError):
    """Bad input. The text names the cause and the place, and is fit to show as it is."""


class TopologyError(InputError):
    """A topology that cannot be used."""

    def __init__(self, cause: str, line: int | None = None, source: str | None = None) -> None:
        super().__init__(cause, line, source)
        self.cause, self.line, self.source = cause, line, source

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.source, self.line) if part)
        return f"{place}: {self.cause}" if place else self.cause
