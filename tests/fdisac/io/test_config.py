import math

import attrs
import pytest

from fdisac import InputError
from fdisac.io.config import check_keys, read_toml, typed_fields

TEXT = '# réglage\nTrials = 3\n[Axes]\nLevel_dB = [1, INF]\nFile = "Ab.MAT"\nOn = True'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    axes = {"level_db": [1, math.inf], "file": "Ab.MAT", "on": True}
    assert read_toml(tmp_path / "a.toml") == {"trials": 3, "axes": axes}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[t]\nseed = 1\nSeed = 2", "'seed' and 'Seed' differ only in letter case"),
        ('file = "C:\\Users\\h.mat"', "line 1.*single quotes"),
        ("a = 1\nb = “x”", "line 2.*straight quotes"),
        ("a = 1,5", "decimals with a point"),
        ("a = [1,", "not valid TOML"),
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "nested over the limit", id="deep lists"),
        pytest.param("a" + ".a" * 50 + " = 1", "nested over the limit", id="deep tables"),
        pytest.param("#" * 5_000_000, "over the limit", id="large"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"a\.toml: .*{message}"):
        read_toml(tmp_path / "a.toml")


def test_an_unknown_key_suggests_the_nearest():
    check_keys({"seed": 1}, ["trials", "seed"], "sweep")
    with pytest.raises(InputError, match="sweep: unknown key 'trails'; did you mean 'trials'"):
        check_keys({"trails": 1}, ["trials", "seed"], "sweep")


@attrs.frozen
class Fields:
    count: int
    level: float | None
    angles: tuple[float, ...]
    either: float | tuple[float, ...]


def test_types_come_from_the_class():
    values = typed_fields({"count": 4.0, "level": 2, "angles": [1, 2.5], "either": [1.0]}, Fields)
    assert repr(values) == "{'count': 4, 'level': 2.0, 'angles': (1.0, 2.5), 'either': (1.0,)}"


@pytest.mark.parametrize(
    "table", [{"count": 2.5}, {"count": True}, {"level": "3"}, {"angles": 1}, {"angles": "12"}]
)
def test_nothing_is_cast(table):
    with pytest.raises(InputError, match=f"{next(iter(table))} must be"):
        typed_fields(table, Fields)
