import pytest

from emsgeo.readers.text import decode_text
from tests.readers.samples import refusal, saved, told

TEXT = "name,note\nSão João,Müller’s Straße\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_needs_no_guess(tmp_path, encoding, newline):
    path = saved(tmp_path, TEXT.replace("\n", newline), encoding=encoding)
    assert told(decode_text, path) == (TEXT, "")


@pytest.mark.parametrize(
    ("text", "page"),
    [
        (TEXT, "cp1252"),
        ("id\nÑuñoa\n", "cp1252"),
        ("id\nBiałystok\nWałbrzych\nDąbrowa\n", "cp1250"),
        ("id\nMünchen\nKöln\nGießen\n", "cp850"),
        ("id\nЦентральный район\nСеверный округ\nСтанция скорой помощи\n", "cp1251"),
        ("id\n渋谷区の消防署\n東京都しんじゅく\nステーション\n", "cp932"),
        ("id,name\n1,北京急救中心\n2,朝阳急救站\n3,海淀分站\n4,South Road\n", "gb18030"),
        ("id\n场解翱矫\n", "gb18030"),
        ("出動番号,覚知\n" + "1,2025年01月05日 09時40分\n" * 30, "cp932"),
        ("编号,时间\n" + "1,2025年01月05日 09时40分\n" * 30, "gb18030"),
        ("번호,신고\n" + "1,2025년 01월 05일 09시 40분\n" * 30, "cp949"),
        ("編號,時間\n" + "1,2025年01月05日 09時40分\n" * 30, "cp950"),
        ("id,name\n1,서울소방서\n2,강남구\n", "cp949"),
        ("id,name\n1,臺北市消防局\n2,大安分隊\n", "cp950"),
        ("id,name\n1,สถานีดับเพลิงบางรัก\n2,โรงพยาบาลกลาง\n", "cp874"),
        ("id,name\n1,Αθήνα Κέντρο\n2,Πειραιάς\n3,Θεσσαλονίκη\n", "cp1253"),
    ],
)
def test_a_code_page_is_guessed_and_named(tmp_path, text, page):
    found, warnings = told(decode_text, saved(tmp_path, text, encoding=page))
    assert found == text
    assert page in warnings


def test_a_stated_encoding_is_used_without_a_warning(tmp_path):
    path = saved(tmp_path, "Şişli", encoding="cp1254")
    assert told(decode_text, path, encoding="cp1254") == ("Şişli", "")
    assert "line 1" in refusal(decode_text, path, encoding="utf-8")
    assert "no encoding" in refusal(decode_text, path, encoding="klingon")


def test_a_stray_byte_leaves_the_rest_as_utf8(tmp_path):
    path = saved(tmp_path, TEXT.encode() + "Café\n".encode("cp1252"))
    found, warnings = told(decode_text, path)
    assert found == TEXT + "Café\n"
    assert "line 3" in warnings


def test_what_is_not_a_text_file_is_named(tmp_path):
    saved(tmp_path, b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02\xff", "zones.csv")
    assert "not text" in refusal(decode_text, tmp_path / "zones.csv")
    assert 'Did you mean "zones.csv"' in refusal(decode_text, tmp_path / "zone.csv")
    assert "cannot be read" in refusal(decode_text, tmp_path)
