import codecs

import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.tables.read.encoding import decode

TEXT = "âge,coût\n40,£12\n"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_is_known_with_or_without_a_mark(codec, mark):
    text = TEXT + "状态,1\n"
    assert decode((mark + text).encode(codec), "t.csv") == text


def test_a_few_western_letters_are_read_as_windows_saves_them():
    assert decode(TEXT.encode("cp1252"), "t.csv") == TEXT


def test_enough_text_in_another_code_page_is_detected():
    text = "состояние,описание\nЗдоров,пациент не имеет признаков заболевания и живет дома\n"
    text += "Болен,пациент получает лечение в больнице после операции на сердце\n"
    assert decode(text.encode("cp1251"), "t.csv") == text


def test_too_little_text_shows_each_reading_and_the_option():
    data = "sex,n\nжен,1\n".encode("cp1251")
    with pytest.raises(InputError, match=r"(?s)t.csv:2.*cp1251 gives 'жен'.*`encoding"):
        decode(data, "t.csv")
    assert decode(data, "t.csv", "cp1251") == "sex,n\nжен,1\n"


def test_one_damaged_byte_does_not_turn_utf8_into_a_code_page():
    with pytest.raises(InputError, match=r"t\.csv:3: the byte 0xe9"):
        decode(TEXT.encode() + b"caf\xe9", "t.csv")


def test_a_mark_outranks_a_stated_encoding():
    assert decode(codecs.BOM_UTF8 + TEXT.encode(), "t.csv", "cp1252") == TEXT


@pytest.mark.parametrize("encoding", ["klingon", "base64", "\0"])
def test_an_unknown_encoding_is_refused(encoding):
    with pytest.raises(InputError, match="not a text encoding"):
        decode(b"a", "t.csv", encoding)
