import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamer.errors import InputError
from streamer.text import listing, printable, read_text

TEXT = 'unit = "µV"\n# Süd – 3 €\n'  # noqa: RUF001


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path, max_bytes=1000) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no file"), (b"x" * 101, "limit of 100"), (b"PK\x03\x04\0 zipped", "not a text file")],
)
def test_a_file_that_cannot_be_text_is_refused_with_the_cause(tmp_path, content, cause):
    if content:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", max_bytes=100)


def test_a_stray_byte_spoils_nothing_and_another_scripts_code_page_is_refused(tmp_path):
    (tmp_path / "file").write_bytes("Süd ".encode() + b"\xb5V")
    assert read_text(tmp_path / "file", max_bytes=100) == "Süd \u00b5V"
    (tmp_path / "file").write_bytes(
        "\nname = '\u041f\u0430\u043b\u0430\u0442\u0430'".encode("cp1251")
    )
    with pytest.raises(InputError, match=r"Line 2 .* Save it as UTF-8"):
        read_text(tmp_path / "file", max_bytes=100)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, max_bytes=100)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(mark=st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"]), data=st.binary())
def test_any_bytes_give_clean_text_or_one_line(tmp_path, mark, data):
    (tmp_path / "file").write_bytes(mark + data)
    try:
        assert not {"\r", "\0"} & set(read_text(tmp_path / "file", max_bytes=1000))
    except InputError as error:
        assert str(error).isprintable()


def test_shown_text_cannot_steer_a_terminal_or_fill_it():
    assert printable("bed\x1b[2J\n3\u202e") == "bed?[2J?3?"
    assert printable("x" * 100, limit=8) == "xxxxx..."
    assert listing("abcde", limit=2) == "a, b and 3 more"
