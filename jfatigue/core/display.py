"""How results show themselves: as a table in a terminal or a notebook, and as a figure."""

import html
import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A result with a headline, a table and, perhaps, warnings."""

    def to_frame(self) -> "pd.DataFrame":
        """The result as a pandas table."""
        raise NotImplementedError

    def _headline(self) -> str:
        raise NotImplementedError

    def _table(self) -> "pd.DataFrame":
        return self.to_frame()

    def __repr__(self) -> str:
        table = self._table().to_string(float_format=number, max_rows=30, na_rep="")
        notes = (
            textwrap.fill(f"Warning: {note}", 100, subsequent_indent="  ")
            for note in getattr(self, "warnings", ())
        )
        return "\n".join([textwrap.fill(self._headline(), 100), table, *notes])

    def _repr_html_(self) -> str:
        table = self._table().to_html(float_format=number, max_rows=30, na_rep="", border=0)
        notes = "".join(
            f"<p><b>Warning:</b> {html.escape(note)}</p>" for note in getattr(self, "warnings", ())
        )
        headline = f"<p><b>{html.escape(self._headline())}</b></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{headline}{table}{notes}</div>'


def number(value: float) -> str:
    """Four figures, or a whole number with thousands marks where that reads better."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def percent(probability: float) -> str:
    """A probability, with enough figures that one near 100 % does not round to it."""
    digits = 1
    while digits < 8 and 0 < min(probability, 1 - probability) < 10.0 ** -(digits + 1):
        digits += 1
    return f"{100 * probability:.{digits}f}".removesuffix(".0") + " %"
