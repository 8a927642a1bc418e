import gzip

import numpy as np
import pytest

from smq_core.errors import ModelError
from smq_core.text_files import decode

WESTERN = '{"name": "Größe à 5 € – café"}\r\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    text = WESTERN + "очередь 待ち行列"
    assert decode((mark + text).encode(encoding)) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (WESTERN, "cp1252"),
        ("time;type\n1;é\n", "cp1252"),
        ("время;тип\n1;чтение данных\n2;запись на диск\n", "cp1251"),
        ("時刻,種類\n1,データベースからの読み込み\n2,ディスクへの書き込みと確認をする\n", "cp932"),
    ],
)
def test_windows_code_pages_are_recognised(text, encoding):
    assert decode(text.encode(encoding)) == text


def test_a_given_encoding_wins():
    assert decode("č".encode("cp1250"), "cp1250") == "č"
    with pytest.raises(ModelError, match="encoding: 'klingon'"):
        decode(b"x", "klingon")


@pytest.mark.parametrize(
    "junk", [np.random.default_rng(1).bytes(500), gzip.compress(b"1,2\n" * 50, mtime=0), bytes(64)]
)
def test_binary_files_are_refused(junk):
    with pytest.raises(ModelError, match="not a text file"):
        decode(junk)


def test_damaged_utf8_is_refused_by_line():
    with pytest.raises(ModelError, match="line 2 is not valid utf-8"):
        decode("Größe café\n".encode() + b"x\xff\n")
