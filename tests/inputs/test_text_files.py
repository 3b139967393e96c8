"""An ordinary file gives the clean file's result, and an ambiguous one a message that names the cause."""

import csv
import gzip
import io
import re

import pytest

from tests.inputs.samples import CLEAN, LINKS, UNITS, UNNAMED, content, links_of, read, refused, warned


def written(text, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(csv.reader(io.StringIO(text)))
    return stream.getvalue()


def with_header(text, change):
    header, _, body = text.partition("\n")
    return f"{change(header)}\n{body}"


VARIATIONS = {
    "clean": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "all quoted": lambda text: written(text, quoting=csv.QUOTE_ALL),
    "spaces before quotes": lambda text: written(text, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "quoted by R": lambda text: written(text.replace(",,", ",NA,"), quoting=csv.QUOTE_ALL, delimiter=" "),
    "stray spaces": lambda text: text.replace(",", " ,\u00a0"),
    "inner spaces": lambda text: text.replace("São Tomé", "São\u00a0 Tomé", 1),
    "decomposed accents": lambda text: text.replace("ö", "o\u0308", 1),
    "title": lambda text: "Survey of who is a friend, by id\nWave 2\n\n" + text,
    "padded title": lambda text: "Households" + "," * text.partition("\n")[0].count(",") + "\n" + text,
    "comments": lambda text: '# made by hand, 5" wide\n' + text + "# the end\n",
    "blank rows": lambda text: text.replace("\n", "\n\n,\n  \n", 3),
    "upper-case header": lambda text: with_header(text, str.upper),
    "commented header": lambda text: "# " + text,
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "trailing separators below": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "row names": lambda text: "".join(f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "ids as floats": lambda text: re.sub(r"(?m)^(\d+),", r"\1.0,", text),
    "note on two lines": lambda text: text.replace("\n", ',"a, b\nc"\n'),
    "long note": lambda text: text.replace("\n", "," + "x" * 140_000 + "\n", 2).replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_an_ordinary_variation_reads_as_the_clean_file(tmp_path, name):
    assert content(read(tmp_path, VARIATIONS[name](UNITS), LINKS)) == CLEAN
    assert content(read(tmp_path, UNITS, VARIATIONS[name](LINKS))) == CLEAN


@pytest.mark.parametrize(
    "name", [name for name in VARIATIONS if name not in ("row names", "note on two lines", "long note")]
)
def test_a_list_of_links_needs_no_column_names(tmp_path, name):
    assert links_of(read(tmp_path, UNITS, VARIATIONS[name](LINKS), network=UNNAMED)) == CLEAN["links"]


PAIRS = LINKS.partition("\n")[2].replace(",", " ")


@pytest.mark.parametrize(
    "text",
    [
        PAIRS,
        PAIRS.replace(" ", ","),
        PAIRS.replace(" ", "\t", 4),
        PAIRS.replace(" ", "    ").replace("\n", " \n  "),
        "# Nodes: 8, Edges: 6\n# FromNodeId\tToNodeId\n" + PAIRS.replace(" ", "\t"),
        "% sym unweighted\n" + PAIRS.replace("\n", "\n#halfway\n", 1),
        PAIRS.replace("\n", " # met at school\n", 1),
        PAIRS.replace("\n", " {'weight': 1, 'kind': 'kin'}\n"),
        "Links between households\n" + PAIRS,
        "\n".join(f"{float(a):.18e} {float(b):.18e}" for a, b in map(str.split, PAIRS.splitlines())),
    ],
)
def test_a_list_without_a_header_keeps_its_first_link(tmp_path, text):
    assert links_of(read(tmp_path, UNITS, text, network=UNNAMED)) == CLEAN["links"]


def test_a_comment_can_be_the_header(tmp_path):
    study = read(tmp_path, UNITS, "# A graph\n# who friend\n" + PAIRS)
    assert links_of(study) == CLEAN["links"]


def test_a_first_row_of_column_numbers_must_be_declared(tmp_path):
    units, links = UNITS.replace("\n2,", "\n0,"), "0,1\n4,5\n"
    with refused("header_row = 0 if it is a link"):
        read(tmp_path, units, links, network=UNNAMED)
    assert len(links_of(read(tmp_path, units, links, network=UNNAMED | {"header_row": 0}))) == 2
    assert links_of(read(tmp_path, units, links, network=UNNAMED | {"header_row": 1})) == {("4", "5")}


def test_a_code_page_is_guessed_aloud_or_given(tmp_path):
    with warned("read as cp1252"):
        study = read(tmp_path, UNITS.encode("cp1252"))
    assert content(study) == CLEAN
    assert study.units.village[3] == "Köln"
    russian = UNITS.replace("São Tomé", "Омск").replace("Köln", "Тула").encode("cp1251")
    assert read(tmp_path, russian, units={"encoding": "cp1251"}).units.village[3] == "Тула"


def test_a_column_name_settles_the_code_page(tmp_path):
    text = UNITS.replace("São Tomé", "a").replace("Köln", "b").replace("village", "часть")
    with warned("read as cp1251"):
        assert content(read(tmp_path, text.encode("cp1251"), design={"block": "часть"})) == CLEAN


def test_a_compressed_file(tmp_path):
    (tmp_path / "links.txt.gz").write_bytes(gzip.compress(PAIRS.encode()))
    assert links_of(read(tmp_path, network=UNNAMED | {"file": "links.txt.gz"})) == CLEAN["links"]


def incomes(tmp_path, values, separator, **keys):
    rows = [separator.join(["id", "village", "treated", "income"])]
    rows += [separator.join([str(n), "a", str(n % 2), f'"{value}"']) for n, value in enumerate(values, 1)]
    return content(read(tmp_path, "\n".join(rows), "who,friend\n1,2\n", units=keys))["income"]


@pytest.mark.parametrize(
    ("values", "separator", "keys", "expected"),
    [
        (["1,234.5", "2,000"], ",", {}, [1234.5, 2000]),
        (["1.234,5", "2.000"], ";", {}, [1234.5, 2000]),
        (["1 234,5", "\u22122,5"], "\t", {}, [1234.5, -2.5]),
        (["1'234.5", "1e+3"], ";", {}, [1234.5, 1000]),
        (["1,23,456", "7"], ",", {}, [123456, 7]),
        (["1.234", "2.500"], ",", {}, [1.234, 2.5]),
        (["0,125", "2,500"], ";", {}, [0.125, 2.5]),
        (["1.234", "2"], ";", {"decimal": ","}, [1234, 2]),
        (["1.234", "2"], ";", {"decimal": "."}, [1.234, 2]),
        (["1,234", "2"], ",", {"decimal": "."}, [1234, 2]),
        (["40%", "2.5 %"], ",", {}, [0.4, 0.025]),
        (["yes", "No", "NA"], ",", {}, [1, 0, None]),
        (["NA", ".", "#N/A", "3"], ",", {}, [None, None, None, 3]),
        (["-99", "-99.0", "refused", "-990"], ",", {"missing": [-99, "refused"]}, [None, None, None, -990]),
    ],
)
def test_numbers_as_people_write_them(tmp_path, values, separator, keys, expected):
    assert incomes(tmp_path, values, separator, **keys) == expected


@pytest.mark.parametrize(
    ("values", "separator", "cause"),
    [
        (["1.234", "2"], ";", r"line 2 \('1.234'\).*ambiguous.*decimal"),
        (["1,234", "2"], ",", "ambiguous"),
        (["1,234", "2"], "\t", "ambiguous"),
        (["1.250", "980"], "\t", "ambiguous"),
        (["1.5", "2.5", "3,5"], ";", r"line 4 \('3,5'\).*mixes"),
        (["1", "about 3"], ",", r"line 3 \('about 3'\)"),
        (["1", "#DIV/0!"], ",", "plain numbers"),
        (["1", "5%"], ",", "plain numbers"),
        (["1", "inf"], ",", "finite"),
    ],
)
def test_a_doubtful_number_is_refused(tmp_path, values, separator, cause):
    with refused(cause):
        incomes(tmp_path, values, separator)


def test_three_decimals_throughout_are_read_aloud(tmp_path):
    with warned("as in 1,250, ',' was read as the decimal mark"):
        assert incomes(tmp_path, ["1,250", "12,875"], ";") == [1.25, 12.875]


def test_an_unquoted_comma_that_a_blank_would_hide_is_pointed_out(tmp_path):
    with warned("line 3: more separators than in other rows"):
        read(tmp_path, UNITS.replace("980.75,41", "980,75,"))


def test_another_column_settles_the_decimal_mark(tmp_path):
    text = "id;village;treated;income;age\n1;a;1;1.250;34,5\n2;a;0;980;41\n"
    assert content(read(tmp_path, text, "who,friend\n1,2\n"))["income"] == [1250, 980]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "units.csv is empty"),
        (UNITS.partition("\n")[0], "a header but no units"),
        (UNITS.replace("980.75", "980,75"), "line 3 has 6 values"),
        (UNITS.replace(",41", ',"41'), "line 3: a quotation mark"),
        (UNITS.replace(",41", ',"41').replace(",52", ',"52'), "line 3: a quotation mark"),
        (UNITS + "Total,,3,,\n", "line 10.*summary row"),
        (UNITS.replace(",age", ",Income").replace("income", "INCOME"), "2 columns named 'income'"),
        (UNITS.replace("income", "incomes"), "no column 'income'.*Did you mean 'incomes'"),
        (UNITS.encode().replace(b"Accra", b"Accr\xe1", 1), "line 8: the text is not valid utf-8"),
        (UNITS.replace("Accra", "Ac\0cra"), "line 8: a NUL byte"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, text, cause):
    with refused(cause):
        read(tmp_path, text)


@pytest.mark.parametrize("note", ["", ',"two\nlines"'])
def test_lines_are_counted_as_an_editor_does(tmp_path, note):
    text = "A title\n\n" + UNITS.replace("\n", note + "\n\n").replace("5,Köln,0", "5,Köln,")
    line = next(number for number, row in enumerate(text.splitlines(), 1) if row.startswith("5,"))
    with refused(rf"units.csv, line {line} \(blank\): 'treated'"):
        read(tmp_path, text)


def test_a_short_row_is_padded_aloud(tmp_path):
    with warned("line 3: fewer values"):
        assert content(read(tmp_path, UNITS.replace(",41", ""))) == CLEAN


def test_a_full_row_is_never_a_comment(tmp_path):
    text = "".join(f"{'# 12 High St' if n else 'address'},{line}\n" for n, line in enumerate(UNITS.splitlines()))
    assert content(read(tmp_path, text)) == CLEAN


def test_ids_that_start_with_a_hash_are_not_comments(tmp_path):
    units = "id,village,treated,income\n#a,v,1,1\n#b,v,0,2\nc,v,0,3\n"
    study = read(tmp_path, units, "# links\n#a #b\nc #a\n", network=UNNAMED | {"header_row": 0})
    assert links_of(study) == {("#a", "#b"), ("c", "#a")}


def test_a_table_of_ids_alone(tmp_path):
    changes = {"units": {"treatment": None, "outcomes": None}, "design": {"block": None, "treated": 1}}
    study = read(tmp_path, "id\nAnn Lee\nBo Chan\n", "who,friend\nAnn Lee,Bo Chan\n", **changes)
    assert links_of(study) == {("Ann Lee", "Bo Chan")}
