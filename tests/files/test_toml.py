import pytest

from pgeco import InputError
from pgeco.files.toml import check_keys, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, end):
    (tmp_path / "a.toml").write_bytes(f'name = "camião"{end}pairs = 3{end}'.encode(encoding))
    assert read_toml(tmp_path / "a.toml") == {"name": "camião", "pairs": 3}


def test_mistakes_are_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*a\.toml"):
        read_toml(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text("seed = 1\npayload = 60%\n")
    with pytest.raises(InputError, match=r"line 2.*payload = 60%"):
        read_toml(tmp_path / "a.toml")
    check_keys({"seed": 1}, ["pairs", "seed"], "a.toml")
    with pytest.raises(InputError, match=r"a\.toml has the unknown key 'Pair'. Did you mean 'pairs'"):
        check_keys({"Pair": 1}, ["pairs", "seed"], "a.toml")
