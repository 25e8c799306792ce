import codecs
import math
import re

import pytest
from formats.samples import loaded

import bifurc
from bifurc.formats import text
from bifurc.model.model import as_tables

CLEAN = """\
name = "Café"

[parameters]
"µ" = -0.5
b = 2.0

[states]
x = 1.0

[equations]
x = "µ*x - b*x*x"

[domain]
x = [0, inf]
"""

SAVED_AS = {
    "utf-8 with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("*", "×").replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "a stray byte in a comment": CLEAN.encode() + b"# \xe9",
    "carriage returns": CLEAN.replace("\n", "\r"),
    "typeset signs": CLEAN.replace("-", "−").replace("*", "·"),
    "bare Greek key": CLEAN.replace('"µ" =', "µ ="),
    "numbers in quotes": CLEAN.replace("-0.5", '" -1/2"').replace("2.0", "'2'").replace("inf", '"inf"'),
    "loose numbers": CLEAN.replace("-0.5", "-.5").replace("2.0", "2.").replace("inf", "Inf"),
    "curly quotes": re.sub(r'"(.*?)"', r"“\1”", CLEAN),
    "no-break spaces": CLEAN.replace(" = ", "\xa0=\xa0"),
    "capitals": CLEAN.replace("[states]", "[States]").replace("[domain]", "[DOMAIN]").replace("name", "Name"),
    "other order": "\n\n".join([CLEAN.split("\n\n")[0], *CLEAN.split("\n\n")[:0:-1]]),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them(tmp_path, content):
    model = loaded(tmp_path, "m.toml", content)
    assert (model.name, model.parameters, model.states) == ("Café", {"µ": -0.5, "b": 2}, {"x": 1})
    assert model.domain == {"x": (0, math.inf)}
    assert model.symbolic.rates == loaded(tmp_path, "clean.toml", CLEAN).symbolic.rates


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("2.0", "2,5", 5, "has a comma"),
        ("2.0", '"2,5"', 5, "decimal comma"),
        ("2.0", "1/3", 5, "double quotes"),
        ("2.0", "nan", 5, "not a finite number"),
        ("2.0", "2.0\nb = 3", 6, "b is given twice"),
        ("b = 2.0", "b = 2.0\nx = 2.0", 6, "both a state and a parameter"),
        ("x = 1.0", "x = 1.0\ny = 1.0", 9, "has no equation"),
        ("b*x*x", "2x", 11, "operator is missing"),
        ("b*x*x", "B*x", 11, "did you mean 'b'"),
        ("b*x*x", "sin(u)", 11, "unknown name"),
        ("b*x*x", "x/(b - 2)", 11, "undefined for b = 2"),
        ('x = "µ', "x' = \"µ", 11, "write just x"),
        ('"µ*x - b*x*x"', "-x", 11, "double quotes"),
        ("[domain]", "[domains]", 13, "did you mean 'domain'"),
        ("[domain]", "[states]", 13, "given twice"),
        ("[domain]", '[definitions]\nu = "u"\n[domain]', 14, "circular"),
        ("[0, inf]", "[5, 1]", 14, "reversed"),
        ("[0, inf]", "[0,5, 1]", 14, "decimal comma"),
        ("[0, inf]", "[0, inf", 14, "unclosed array"),
        ("name =", "title =", 1, "outside any table"),
    ],
)
def test_errors_give_file_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(bifurc.InputError, match=rf"m\.toml, line {line}: .*{re.escape(cause)}"):
        loaded(tmp_path, "m.toml", CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("m.toml", "", "no equations"),
        ("m.toml", b"PK\x03\x04\0\0x", "not a text file"),
        ("m.toml", CLEAN.replace("µ", "κ").replace("é", "e").encode("cp1253"), "line 4: .*save it as UTF-8"),
        ("m.toml", CLEAN.replace("Café", "Хищник").encode("cp1251"), "line 4: .*save it as UTF-8"),
        ("m.toml", 'name = "捕食者"\nequations.x = 1'.encode("gbk"), "line 1: .*save it as UTF-8"),
        ("m.toml", "a = " + "[" * 5000, "nested too deeply"),
        ("m.toml", "a = " + "9" * 5000, "too many digits"),
        ("m.py", "print(1)", "never run"),
        ("m.cellml", "", "only .toml, .ode"),
    ],
    ids=range(9),
)
def test_files_that_hold_no_model(tmp_path, name, content, cause):
    with pytest.raises(bifurc.InputError, match=f"{name}.*{cause}"):
        loaded(tmp_path, name, content)


@pytest.mark.parametrize(("comment", "encoding"), [("Хищник", "cp1251"), ("捕食者の表", "cp932")])
def test_comments_may_be_in_any_code_page(tmp_path, comment, encoding):
    assert loaded(tmp_path, "m.toml", f'[equations] # {comment}\nx = "1"'.encode(encoding)).equations == {
        "x": "1"
    }


def test_a_huge_file_is_not_read(tmp_path):
    with pytest.raises(bifurc.InputError, match="limit of 16 MB"):
        loaded(tmp_path, "m.toml", b"#" * (text.MOST_BYTES + 1))


def test_finding_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mine.toml", "LOUD.TOML", "notepad.toml.txt"):
        assert loaded(tmp_path, name, CLEAN).name == "Café"
    messages = {"marick": "mean 'marik'", "mine": "mean 'mine.toml'", "mien.toml": "mean 'mine.toml'"}
    for source, message in (messages | {tmp_path: "directory", 3: "a file's path"}).items():
        with pytest.raises(bifurc.InputError, match=message):
            bifurc.load(source)


def test_export_keeps_every_table_and_any_text(tmp_path):
    stochastic = {"step": 0.1, "events": {"a birth": {"rate": "κ*x", "change": {"x": 1}}}, "list": [1, True]}
    model = bifurc.Model(
        {"x": "κ -\n\tx"},
        {"κ": 1e-30},
        domain={"x": (-math.inf, 2)},
        name='"""\n[states]\\ \x7f\x00 🦐',
        stochastic=stochastic,
    )
    model.export(tmp_path / "m.toml")
    assert as_tables(bifurc.load(tmp_path / "m.toml")) == as_tables(model)


def test_a_backslash_inside_a_japanese_letter_is_put_down_to_the_code_page(tmp_path):
    path = tmp_path / "m.toml"
    path.write_bytes('name = "乾究表ゥ"\n[equations]\nx = "-x"\n'.encode("cp932"))
    with pytest.raises(bifurc.InputError, match=r"line 1.*code page"):
        bifurc.load(path)
