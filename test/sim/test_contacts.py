"""A contacts file, as people type it and as spreadsheets export it."""

import pytest

from quantcons_ros import Contact, Faults, InputError, build_topology, load_contacts
from quantcons_ros.sim import contacts

FLEET = build_topology("any", {"a": 1, "drône 2": 2}, policy="mesh")
PLAIN = "start,end,from,to\n0,1.5,a,drône 2\n2.25,1234,drône 2,a\n"
HEADER = "start,end,from,to\n"
FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": PLAIN.encode("cp1252"),
    "decomposed": PLAIN.replace("ô", "o\u0302"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted commas": HEADER + '"0","1,5","a","drône 2"\n"2,25","1.234,0","drône 2","a"',
    "thousands": PLAIN.replace("1234", '"1,234"'),
    "clock times": PLAIN.replace("1234", "0:20:34"),
    "no header": PLAIN.removeprefix(HEADER),
    "namespaces": PLAIN.replace("drône 2", "drone_2"),
    "titles": "Trial 3\n# start, end, from, to\n,,,\n" + PLAIN + "\n,,,\n#5,6,a,a\n" + HEADER,
    "header in a comment": "# " + PLAIN,
    "units": PLAIN.replace(HEADER, HEADER + "s,s,,\n"),
    "comment after a row": PLAIN.replace("2\n", "2  # near, at the door\n"),
    "spaces": 'start end  from to\n0  1.5 a "drône 2"\n 2.25 1234 "drône 2" a',
    "markdown": "```\n|start|end|from|to|\n|-|-|\n|0|1.5|a|drône 2|\n|2.25|1234|drône 2|a|\n```",
    "other columns": 'To, note, FROM, End (s), start_time\ndrône 2,"two\nlines",a,1.5,0\n'
    "a,,drône 2,1234,2.25,,",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_means_the_same(form, file):
    expected = Contact(0, 1.5, "a", "drône 2"), Contact(2.25, 1234, "drône 2", "a")
    assert load_contacts(file(FORMS[form], "c.csv"), FLEET) == expected


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("", ": the file is empty"),
        ("a title\nstart,end,from\n", ":2: no column 'to'"),
        ("start (ms),end (ms),from,to\n", ":1: no column 'start'"),
        ("start,end,from,to,to\n", ":1: two columns are named 'to'"),
        (HEADER + "0,1,a\n", ":2: nothing under 'to'"),
        (HEADER + "\n0,1,A,a\n", ":3: unknown agent 'A'; did you mean 'a'?"),
        (HEADER + "0,1,5,a,a\n", ":2: 5 cells in 4 columns"),
        (HEADER + '0,"1,500",a,a\n', ":2: end '1,500' could be 1.5 or 1500"),
        (HEADER + "#N/A,1,a,a\n", ":2: start must be a number of seconds, not '#N/A'"),
        (HEADER + "0,1e999,a,a\n", ":2: end must be a number"),
        (HEADER + "2,1,a,a\n", ":2: the contact ends at 1, before its start at 2"),
        (HEADER + "-1,1,a,a\n", ":2: start is -1"),
        (HEADER + "1700000000,1700000005,a,a\n", ":2: start is 1700000000"),
        (HEADER + '0,1,"a,a\n1,2,a,a\n', ":2: a quote is never closed"),
        (HEADER + "\x00", ":2: control character"),
        (b"PK\x03\x04", ": this is a workbook"),
    ],
)
def test_an_error_names_file_line_and_cause(content, error, file, cli):
    path = file(content, "c.csv")
    code, out, said = cli("simulate", file(FLEET.to_yaml()), "--contacts", path)
    assert (code, out) == (2, "")
    assert f"{path}{error}" in said


def test_a_file_over_the_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr(contacts, "MAX_BYTES", 20)
    with pytest.raises(InputError, match="larger than the limit"):
        load_contacts(file(PLAIN, "c.csv"))


def test_an_output_never_replaces_the_contacts(file, cli):
    path = file(PLAIN, "c.csv")
    code, *_ = cli("simulate", file(FLEET.to_yaml()), "--contacts", path, "--trace", path)
    assert (code, path.read_text()) == (2, PLAIN)


def test_contacts_from_python_are_checked():
    with pytest.raises(InputError, match="a -> b must start at 0"):
        Faults(contacts=(Contact(2, 1, "a", "b"),))
