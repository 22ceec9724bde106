import re

from ruinlib.study.results.display import to_html
from ruinlib.study.results.tables import Table


def cells(table):
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", line) for line in re.findall(r"<tr>(.*?)</tr>", to_html(table))]


def test_a_triangular_table_takes_its_papers_shape_and_marks_what_differs():
    rows = [[1, 0, "0.8", 0.8123, "agrees"], [2, 0, "0.7", 0.9, "differs"], [2, 1, "1.5", 1.5, "agrees"]]
    columns = ["b", "u", "published", "reference", "verdict"]
    table = Table("t", "", columns, rows, ["b", "u"], 2, ["published", "reference"], ["u"], {"reference": "<exact>"})
    assert cells(table) == [
        ["b", "", "u = 0", "u = 1"],
        ["1", "printed", "0.8", ""],
        ["", "&lt;exact&gt;", "0.81", ""],
        ["2", "printed", "≠ 0.7", "1.5"],
        ["", "&lt;exact&gt;", "0.9", "1.5"],
    ]


def test_only_known_digits_are_shown():
    columns, row = ["mean", "noise", "exact", "exact_error"], [2.6254321, 0.004, 2.6257930351, 1e-12]
    table = Table("t", "", columns, [row], [], 7, ["mean", "exact"], errors={"mean": "noise"})
    assert cells(table)[1] == ["2.625", "2.625793"]
