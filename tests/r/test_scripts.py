"""An R file is run whole, whatever its encoding, or not at all."""

import os

import pytest

from pymrct import InputError, PymrctWarning, r

pytestmark = pytest.mark.needs_r


@pytest.fixture
def answer(tmp_path):
    def run(content):
        (tmp_path / "old.R").write_bytes(content)
        return r.call(f"{tmp_path / 'old.R'}::f")

    return run


def redefined(word, head=""):
    return f"{head}f <- function() 'early'\n# {word}\nf <- function() '{word}'\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_with_any_line_ends(answer, encoding, end):
    assert answer(redefined("Côte 日本").replace("\n", end).encode(encoding)) == "Côte 日本"


# The second byte of 表 in cp932 is a backslash.
@pytest.mark.parametrize(("word", "encoding"), [("Région", "cp1252"), ("症例数の表", "cp932")])
def test_a_legacy_encoding_is_inferred_aloud(answer, word, encoding):
    with pytest.warns(PymrctWarning, match=encoding):
        assert answer(redefined(word).encode(encoding)) == word


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("word", "encoding"), [("é", "cp1252"), ("齟齬の表", "cp932"), ("样本", "gb18030")])
def test_comments_need_no_known_encoding(answer, word, encoding):
    text = f"f <- function() 'early' # it's {word}\r\nf <- function() '# late' # {word}\r\n"
    assert answer(text.encode(encoding)) == "# late"


def test_an_unclear_encoding_is_refused_until_the_file_names_it(answer):
    with pytest.raises(InputError, match="# coding: ") as refusal:
        answer(redefined("日本").encode("gb18030"))
    assert refusal.value.field == "function"
    for encoding in ("gb18030", "utf-8"):
        assert answer(redefined("日本", "# coding: gb18030\n").encode(encoding)) == "日本"


def test_a_damaged_file_is_refused(answer):
    text = redefined("a").encode() * 3
    with pytest.raises(InputError, match="NUL"):
        answer(text + b"\0" + text)
    with pytest.raises(r.RError, match=r"old\.R:10"):
        answer(text + b"\x1a" + text)


@pytest.mark.skipif(os.name == "nt", reason="Windows takes no locale from the environment.")
def test_text_survives_a_locale_that_lacks_it(tmp_path, fresh_python):
    (tmp_path / "old.R").write_bytes(redefined("Côte 日本").encode())
    assert fresh_python("print(r.call('old.R::f'))", LC_ALL="C").stdout == "Côte 日本\n"
