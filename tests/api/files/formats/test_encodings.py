"""A text file is read in its encoding, and can be written back byte for byte."""

import pytest

from rankstage import InputError
from rankstage.files.formats.encodings import UNKNOWN_PAGE, decoded

TABLES = {
    "short": "Größe,b\n1,2\n3,\n",
    "with its one accent at the very end": "a,b\n" + "r,1\n" * 70_000 + "s,café",
    "with the end mark of DOS": "Größe\tb\n1\t2\n\x1a",
    "with Hive's delimiter": "Größe\x01b\n1\x012\n3\x014\n",
    "with a stray NUL": "Größe,b\0\n" + "1,2\n" * 300,
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("codec", "mark"),
    [
        ("cp1252", ""),
        *((codec, mark) for codec in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le") for mark in ("", "\ufeff")),
    ],
)
def test_the_text_is_found_and_goes_back_to_the_same_bytes(table, codec, mark):
    raw = (mark + TABLES[table]).encode(codec)
    found = decoded(raw, None)
    assert found.encoding == (UNKNOWN_PAGE if codec == "cp1252" else codec)
    assert found.body.decode() == TABLES[table].rstrip("\x1a")
    assert found.with_body(found.body) == raw


@pytest.mark.parametrize(("text", "codec"), [("über", "cp850"), ("東京", "shift_jis"), ("Москва", "cp1251")])
def test_another_code_page_passes_through_or_can_be_named(text, codec):
    raw = f"{text},b\n1,2\n".encode(codec)
    unnamed = decoded(raw, None)
    assert (unnamed.encoding, unnamed.with_body(unnamed.body)) == (UNKNOWN_PAGE, raw)
    assert decoded(raw, codec).body.decode().startswith(text)


def test_a_named_utf_16_keeps_the_byte_order_of_the_file():
    assert decoded("\ufeffa,b\n1,2\n".encode("utf-16-be"), "UTF16").encoding == "utf-16-be"


def test_a_control_character_does_not_make_a_short_table_binary():
    assert decoded("é,b\x07\n1,2\n".encode(), None).body.decode() == "é,b\x07\n1,2\n"


@pytest.mark.parametrize(
    ("raw", "given", "cause"),
    [
        (b"a,b\n1,2\n" + bytes(500), None, "no text file"),
        (b"a,b\n1,\xe9\n", "utf-8", "line 2 is not utf-8"),
        (b"a,b\n1,2\n", "klingon", "not a known encoding"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(raw, given, cause):
    with pytest.raises(InputError, match=cause):
        decoded(raw, given)
