import codecs

import pytest

from pymrct import InputError, PymrctWarning
from pymrct.io.files._encoding import decode, read_text


def table(labels):
    return "region,hr\n" + "".join(f"{label},0.8\n" for label in labels.split("|"))


TEXT = table("日本|Côte d’Ivoire|NA")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        ("\ufeff" + TEXT).encode("gb18030"),
        TEXT.replace("\n", "\r\n").encode() + b"\x1a",
        TEXT.replace("\n", "\r").encode(),
    ],
)
@pytest.mark.filterwarnings("error")
def test_unicode_is_read_without_a_word(content):
    assert decode("a.csv", content) == TEXT


@pytest.mark.parametrize(
    ("codec", "labels"),
    [
        ("cp1252", "Österreich"),
        ("cp1252", "Ägypten"),
        ("cp1252", "España|AMÉRIQUE|Île-de-France|São Paulo|Größe"),
        ("cp1252", "0.82 (0.68–0.98)"),
        ("cp932", "日本"),
        ("cp932", "アジア|欧州|北米|その他"),
        ("euc_jp", "アジア|欧州|北米|その他"),
        ("gb18030", "中国"),
        ("gb18030", "亚洲|欧洲|北美|其他"),
        ("cp950", "亞洲|歐洲|北美"),
    ],
)
def test_the_only_natural_legacy_encoding_is_used_and_named(codec, labels):
    with pytest.warns(PymrctWarning, match=codec):
        assert decode("a.csv", table(labels).encode(codec)) == table(labels)


@pytest.mark.parametrize(("codec", "label"), [("gb18030", "日本"), ("cp949", "한국"), ("cp932", "ｱｼﾞｱ")])
def test_an_ambiguous_encoding_is_refused_with_its_readings(codec, label):
    content = table(label).encode(codec)
    with pytest.raises(InputError, match=f"encoding='{codec}' .* gives: {label}"):
        decode("a.csv", content)
    assert decode("a.csv", content, codec) == table(label)


@pytest.mark.parametrize(
    "content",
    [
        table("Россия").encode("cp1251"),
        table("Amérique").encode("mac_roman"),
        table("Amérique").encode("cp850"),
        table("Genève").encode() + b"Z\xfcrich,0.9\n",
    ],
)
def test_other_and_mixed_encodings_are_not_mistaken(content):
    with pytest.raises(InputError, match="is not UTF-8"):
        decode("a.csv", content)


def test_iso_2022_is_not_taken_for_ascii():
    assert decode("a.csv", table("日本").encode("iso2022_jp")) == table("日本")


def test_a_mark_outranks_the_option():
    assert decode("a.csv", TEXT.encode("utf-8-sig"), "cp1252") == TEXT


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"Z\xfcrich", "utf-8", "not valid in the encoding utf-8, near 'Z\ufffdrich'"),
        (b"a", "klingon", "encoding='klingon' is unknown"),
        (b"a", "hex", "encoding='hex' is unknown"),
        (bytes(range(256)), None, "not a text file"),
    ],
)
def test_text_that_cannot_be_decoded(content, encoding, message):
    with pytest.raises(InputError, match=message):
        decode("a.csv", content, encoding)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "leader.toml").write_text("a = 1")
    assert read_text(tmp_path / "leader.toml") == "a = 1"
    with pytest.raises(InputError, match=r"Did you mean 'leader\.toml'"):
        read_text(tmp_path / "leeder.toml")
    with pytest.raises(InputError, match="Cannot read"):
        read_text(tmp_path)
