import pytest

from jfatigue.core.errors import InputError
from jfatigue.core.units import length_factor, length_unit, stress_factor, stress_unit


@pytest.mark.parametrize("text", ["MPa", "Mpa", " mpa ", "N/mm²", "N/mm^2", "N / mm2", "N·mm⁻²"])
def test_spellings_of_megapascal(text):
    assert stress_unit(text) == "MPa"


def test_factors_match_their_definitions():
    assert stress_factor("ksi", "MPa") == pytest.approx(6.894757293, rel=1e-9)
    assert stress_factor("GPa", "kPa") == 1e6
    assert stress_factor("kgf/mm²", "N/mm2") == pytest.approx(9.80665)
    assert length_factor("inch", "µm") == pytest.approx(25400)


def test_a_unit_of_another_quantity_is_refused():
    with pytest.raises(InputError, match="'kN'.*MPa"):
        stress_unit("kN")
    with pytest.raises(InputError, match="'MPa'.*mm"):
        length_unit("MPa")
