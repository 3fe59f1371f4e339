"""The one error and the one warning that jfatigue raises."""

from typing import Literal, cast

Severity = Literal["critical", "caution", "note"]
UNCLASSIFIED = "unclassified"
"""The code of a warning that came without one, such as an unknown text in an old stored file."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Example:
        ```python
        try:
            jf.Load.uniaxial(300, R=1)
        except jf.InputError as error:
            print(error)
        ```
    """


class FatigueWarning(UserWarning):
    """A result that needs an engineer's judgement before it is used.

    The wording of a warning may change between releases. Its code does not.

    Example:
        ```python
        import warnings

        warnings.simplefilter("always", jf.FatigueWarning)
        ```
    """

    @property
    def code(self) -> str:
        """The stable name of the cause, such as "above-yield"."""
        return getattr(self.args[0] if self.args else None, "code", UNCLASSIFIED)

    @property
    def severity(self) -> Severity:
        """How grave the cause is: "critical", "caution" or "note"."""
        return cast(Severity, getattr(self.args[0] if self.args else None, "severity", "caution"))
