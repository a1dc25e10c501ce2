"""How a long job tells its caller where it is."""


class Progress:
    """Silent by itself; subclass it to show something."""

    def stage(self, name: str, total: int | None) -> None:
        """A new stage begins, of about `total` steps."""

    def advance(self, count: int = 1) -> None:
        """Steps of the current stage are done."""

    def note(self, message: str) -> None:
        """Something that the user should hear of now."""

    def warn(self, message: str) -> None:
        """The same, for something that even a quiet run should not keep to itself."""
