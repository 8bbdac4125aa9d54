import pytest

import sim
from sim.files import decode


@pytest.mark.parametrize("name", ["Ségou", "N\u2019Dali", "ጅማ"])
def test_a_file_in_two_encodings_is_refused_and_not_garbled(name):
    with pytest.raises(sim.InputError, match="line 2: is not"):
        decode(f"{name}\n".encode() + "Kédougou".encode("cp1252"), "s.csv")


def test_windows_text_is_read_with_a_warning():
    text = "Kédougou, CÔTÉ\u00a0SUD, São Tomé, N\u2019Dali"
    with pytest.warns(sim.InputWarning, match="Western European"):
        assert decode(text.encode("cp1252"), "s.csv") == (text, "cp1252")
