"""Tables as people save and type them."""

import io

import openpyxl
import pytest
from format_samples import DEMANDS, LINK_TABLE, LINKS, MATRIX, demands_of, links_of, noted, workbook

from dflow import InputError
from dflow.formats.table import read_table

HEADER, _, BODY = LINK_TABLE.partition("\n")
EUROPEAN = LINK_TABLE.replace(",", ";").replace(".", ",")
ONE_LINK = "source{0}target{0}capacity\na{0}b{0}{1}\n"

LINK_FORMS = {
    "tabs": LINK_TABLE.replace(",", "\t"),
    "bars": LINK_TABLE.replace(",", "|"),
    "aligned": LINK_TABLE.replace(",", "  \t "),
    "padded": LINK_TABLE.replace(",", " , "),
    "semicolons": LINK_TABLE.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250"),
    "thousands spaces": EUROPEAN.replace("1250", "1\u202f250,00"),
    "thousands commas": LINK_TABLE.replace("1250", '"1,250"'),
    "quoted decimal commas": LINK_TABLE.replace("10.5", '"10,5"'),
    "stated separator": "sep=;\n" + EUROPEAN,
    "title": "Links from source to target, with capacity\nexported,2024\n,,,\n" + LINK_TABLE,
    "empty rows": LINK_TABLE.replace("\n", "\n,,,\n\n"),
    "comments": "# made today\n" + LINK_TABLE + "# 3,1,5,5\n",
    "synonyms": "FROM,To,Bandwidth (Gbps),unit_cost\n" + BODY,
    "more synonyms": "Origin node,destination_id,capacity_mbps,Weight\n" + BODY,
    "no header": BODY,
    "margins": "".join(f",{line},,\n" for line in LINK_TABLE.splitlines()),
    "extra columns": "".join(f'{n or "id"},{line},"x\ny, z"\n' for n, line in enumerate(LINK_TABLE.splitlines())),
    "reordered": "".join(",".join(line.split(",")[::-1]) + "\n" for line in LINK_TABLE.splitlines()),
    "units and totals": f"{HEADER}\n,,Gbps,EUR\n{BODY}Total,,1267.5,18\n",
    "workbook": workbook(cover=[["Plan"]], links=[["Links"], [], ["From", "To", "Capacity", "Cost"], *LINKS]),
}
DEMAND_FORMS = {
    "synonyms": "Origin;Destination;Traffic\n1;3;6,5\n2;3;20\n",
    "bandwidth": "src,dst,bandwidth\n1,3,6.5\n2,3,20\n",
    "no header": "1,3,6.5\n2,3,20\n",
    "corner": "from\\to" + MATRIX,
    "no corner": MATRIX[1:],
    "title": "Busy hour\n\n" + MATRIX,
    "gaps and dashes": ";3;1;2\n2;20;;-\n1;6,5;-;\n3;-;;\n",
    "pivot with totals": "source,3,Total\n1,6.5,6.5\n2,20,20\nTotal,26.5,26.5\n",
    "transposed": "to/from,1,2,3\n1,0,0,0\n2,0,0,0\n3,6.5,20,0\n",
    "remarks": ",1,2,3,Remarks\n1,0,0,6.5,new\n2,0,0,20,\n3,0,0,0,\n",
    "workbook": workbook(od=[[], [None, None, 1, 2, 3], [None, 1, 0, 0, 6.5], [None, 2, 0, 0, 20], [None, 3]]),
    "json": '{"1": {"3": 6.5}, "2": {"3": 20}}',
}


@pytest.mark.parametrize("form", LINK_FORMS)
def test_forms_of_links(read, form):
    assert links_of(read(LINK_FORMS[form])) == LINKS


@pytest.mark.parametrize("form", DEMAND_FORMS)
def test_forms_of_demands(read, form):
    assert demands_of(read(LINK_TABLE, DEMAND_FORMS[form])) == DEMANDS


def test_names_are_text(read):
    problem = read('source,target,capacity\n007,7,1\nNA,nan,inf\n#1,"a, ""b""",1\nTotal,7.0,1\n')
    assert problem.names == ("007", "7", "NA", "nan", "#1", 'a, "b"', "Total", "7.0")


def test_data_that_looks_like_a_header_is_data(read):
    assert links_of(read("source,sink,5\na,b,6\n", capacity=1)) == [("source", "sink", 5), ("a", "b", 6)]


def test_names_that_differ_only_in_case_are_pointed_out(read):
    assert noted(read("source,target,capacity\nOslo,b,1\nb,oslo,1\n"), "'Oslo', 'oslo'")


def test_units_that_differ_are_pointed_out(read):
    assert noted(read("from,to,capacity (Gbps)\na,b,1\n", "from,to,demand_mbps\na,b,1\n"), "--scale-demands")


def test_code_pages(read):
    western, russian = (f"source,target,capacity\n{name},b,1\n" for name in ("Zürich", "Москва"))
    problem = read(western.encode("cp1252"), "source,target,demand\nZu\u0308rich,b,2\n")
    assert demands_of(problem) == {("Zürich", "b"): 2} and noted(problem, "cp1252")
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read(russian.encode("cp1251"))
    demands = "source,target,demand\nМосква,b,2\n".encode("cp1251")
    with pytest.raises(InputError, match=r"second, line 2: .*--encoding"):
        read(russian, demands)
    assert demands_of(read(russian, demands, encoding="cp1251")) == {("Москва", "b"): 2}
    assert links_of(read(f"Сеть\n{LINK_TABLE}".encode("cp1251"))) == LINKS


@pytest.mark.parametrize(
    ("separator", "text", "point", "comma"),
    [(",", '"1,250"', 1250, 1.25), ("\t", "1,250", 1250, 1.25), (";", "1.250", 1.25, 1250)],
)
def test_an_ambiguous_number_needs_the_option(read, separator, text, point, comma):
    table = ONE_LINK.format(separator, text)
    with pytest.raises(InputError, match=r"line 2: .*--decimal"):
        read(table)
    assert [read(table, decimal=mark).capacity[0] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    ("separator", "text", "value"),
    [(",", "1.250", 1.25), (";", "1,250", 1.25), (";", "0.250", 0.25), ("\t", "1.250.000", 1.25e6)],
)
def test_a_number_that_is_not_ambiguous(read, separator, text, value):
    assert read(ONE_LINK.format(separator, text)).capacity[0] == value


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("source,target,capacity\na,b,2,5\n", "line 2: 4 cells"),
        ("source,target,capacity\na,b,1\nb,c,\n", "line 3: .*--capacity X"),
        ("source,target,speed\na,b,1\n", "'speed' with --capacity-attribute"),
        ("source,target,capacity,cost\na,b,1,1\nb,c,1,\n", "line 3: the cost is missing"),
        ("source,target,capacity\n,b,1\n", "line 2: the source is missing"),
        ("source;target;capacity\na;b;1.5\nb;c;2,5\n", "line 3: .*decimal mark"),
        ('source,target,capacity,x\na,b,1,"two\nlines"\nb,c,ten,\n', "line 4: the capacity 'ten'"),
        ('source,target,capacity,x\na,b,1,"open\nb,c,2,\n', "line 2: a quote is never closed"),
        ('source,target,capacity,x\na,b,1,"open\nb,c,2,"shut"\n', "line 2: a quote is never closed"),
        ("source,target,capacity,x\na,b,100,y\nb,c,1", "line 3: .*cut off"),
        ("source,target,capacity,Capacity\na,b,1,2\n", "could be any of"),
        ("a,c,1\nsource,target,capacity\nx,y,2\n", "line 1: this looks like data"),
        ("von,nach,menge\nx,y,1\n", "line 1: expected the columns source, target, capacity"),
        ("source,target,demand\na,b,1\n", "the network comes first"),
    ],
)
def test_bad_links(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            "from,to,demand\nOslo,Bergen,1\nOslo,Bregen,1\n",
            "line 3: unknown node 'Bregen'; did you mean 'Bergen'",
        ),
        ("from,to,demand\nOSLO,Bergen,1\n", "did you mean 'Oslo'"),
        ("from,to,demand\n7,Bergen,1\n", "did you mean '007'"),
        ("from,to,demand\nOslo,Bergen,inf\n", "line 2: .*not finite"),
        (",Oslo,Bergen\nOslo,0,1\nOslo,0,2\n", "line 3: .*twice"),
        (",Oslo,Bergen\nOslo,1\nBergen,0,2\n", "line 2: only 2 of 3"),
    ],
)
def test_bad_demands(read, table, message):
    with pytest.raises(InputError, match=message):
        read("source,target,capacity\nOslo,Bergen,1\n007,Oslo,1\n", table)


def test_lines_are_right_far_down_a_file(read):
    rows = "".join(f"n{row},n{row + 1},1\n" + "\n" * (row == 700) for row in range(2000))
    with pytest.raises(InputError, match="line 2003: "):
        read(f"source,target,capacity\n{rows}x,y,-1\n")


def test_options_choose_columns(read):
    table = "source,target,capacity,Planned,km,cost\na,b,1,2,3,?\nb,c,1,,5,?\n"
    problem = read(table, capacity_attribute="planned", cost_attribute="km", capacity=9)
    assert links_of(problem) == [("a", "b", 2, 3), ("b", "c", 9, 5)]
    assert read(table, cost_attribute="none").cost is None
    with pytest.raises(InputError, match=r"no 'miles'; they have .*'km'"):
        read(table, cost_attribute="miles")


def test_one_workbook_holds_both_tables(read):
    header = ["source", "target", "capacity"]
    book = workbook(od=[["from", "to", "demand"], [1, 2.0, 3]], now=[header, [1, 2, 5]], plan=[header, [1, 2, 8]])
    problem = read(book, book)
    assert (links_of(problem), demands_of(problem)) == ([("1", "2", 5)], {("1", "2"): 3})
    assert noted(problem, "--sheet")
    assert links_of(read(book, sheet="Plan")) == [("1", "2", 8)]


def test_a_workbooks_names_are_as_shown(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(links=[["source", "target", "capacity"], [7, 7, 1.234]])))
    book["links"]["A2"].number_format = "000"
    book.save(saved := io.BytesIO())
    assert links_of(read(saved.getvalue())) == [("007", "7", 1.234)]


def test_a_workbooks_own_numbers_are_never_ambiguous(read):
    book = workbook(links=[["source", "target", "capacity"], [1.5, "b", 1.234], ["b", "c", "2,5"]])
    assert links_of(read(book)) == [("1.5", "b", 1.234), ("b", "c", 2.5)]


def test_a_mistyped_list_is_not_taken_for_a_matrix(read):
    with pytest.raises(InputError, match="line 1: unknown node 'l'"):
        read(LINK_TABLE, "l,3,2\n2,3,20\n")


def test_any_other_table(tmp_path):
    (tmp_path / "events").write_text("Plan\nKind;Round;From;To;Value\ncapacity;3;a;b;2,5\n\ndemand;4,5;a;b;1\n")
    rows = read_table(tmp_path / "events", ("round", "kind", "source", "target", "value"), numeric=["round", "value"])
    assert list(rows.lines) == [3, 5]
    assert list(rows.columns["kind"]) == ["capacity", "demand"]
    assert rows.numbers("value").tolist() == [2.5, 1]
    with pytest.raises(InputError, match=r"line 5: the round '4,5' is not a whole number"):
        rows.integers("round")
