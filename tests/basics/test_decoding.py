import pytest
from support.files import save

from pairtrial.basics import limits
from pairtrial.basics.decoding import read_text
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.protocol import Protocol

TOML = """id = "número"
budget =\u00a05
[outcome]
name = "y"
better = "lower"
gamma = 1
[covariates]
numeric = ["age"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_protocol_loads_however_an_editor_saved_it(tmp_path, encoding):
    protocol = Protocol.from_toml(save(tmp_path, TOML.replace("\n", "\r\n"), "p.toml", encoding))
    assert (protocol.id, protocol.budget) == ("número", 5)


def test_other_bytes_are_read_as_cp1252_with_a_warning(tmp_path):
    with pytest.warns(PairtrialWarning, match="cp1252"):
        assert read_text(save(tmp_path, "Muñoz", encoding="cp1252")) == "Muñoz"


def test_a_named_code_page_is_used_unless_the_file_is_unicode(tmp_path):
    for encoding in ("cp1250", "utf-8", "utf-16"):
        assert read_text(save(tmp_path, "Łódź", encoding=encoding), "cp1250") == "Łódź"


def test_one_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    with pytest.raises(InputError, match="mostly UTF-8, but line 2"):
        read_text(save(tmp_path, "Zürich São\n".encode() + b"Mu\xf1oz"))


def test_what_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="larger than 5 MB"):
        read_text(save(tmp_path, "#" * (limits.TEXT_BYTES + 1)))
