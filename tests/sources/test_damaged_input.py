"""Whatever a reader is given, it gives a result or an error that names the file."""

import datetime
import gzip
import io
import resource
import signal
import zipfile
from contextlib import contextmanager, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.ontology.read.load import read_document
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.sources.tables import dates
from fedkb_pipeline.sources.tables.cells import read_tables
from fedkb_pipeline.sources.tables.mapping import map_table
from fedkb_pipeline.sources.tables.opening import open_tables
from fedkb_pipeline.syntax.bulk import blocks
from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.read import read_quads
from fedkb_pipeline.syntax.statements import statements_of
from fedkb_pipeline.terms import times
from fedkb_pipeline.terms.values import DATATYPES
from tests.support.reading import reading_into
from tests.support.workbooks import workbook

SECONDS_A_CASE, BYTES = 20, 10**9

RDF = {
    "nq": '<x:a> <x:p> "é\\u00e9\\n"@en-GB <x:g> .\n_:b <x:p> "1"^^<x:t> . # c\n'
    "<x:a> <x:p> <<( _:b <x:p> _:c )>> .\n",
    "ttl": '@prefix : <x:> . @base <http://e/> .\n:a :p """x\ny""", \'b\'@en_US, ( 1 2.5e3 [ :q'
    " <r\\s> ] ) ;\n"
    ' a :C {| :s true |} .\n:g { _:b :p "z"^^:t, "standinqzx-41qzx"@en--rtl }',
    "rdf": '<?xml version="1.0" encoding="UTF-8"?>'
    '<!DOCTYPE r [<!ENTITY e "http://e/">]><rdf:RDF xmlns:e="&e;"'
    ' xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xml:base="&e;"><e:C rdf:ID="a" e:q="1">'
    "<!-- c -->"
    '<e:p xml:lang="en">&#233;<![CDATA[<]]></e:p><e:p rdf:parseType="Literal"><b>x</b></e:p>'
    '<rdf:li rdf:nodeID="n"/>'
    '<e:p rdf:parseType="Collection"><e:D rdf:about="b"/></e:p></e:C></rdf:RDF>',
    "jsonld": '{"@context": [{"e": "x:", "@import": "x:c",'
    ' "l": {"@id": "e:l", "@container": "@list"}}, "x:c"],'
    ' "@id": "e:g", "@graph": [{"@id": "_:b", "l": [1.5, null, true], "e:p": {"@value": "\\u00e9",'
    ' "@language": "en"}},\n{"@type": "e:C", "e:j": {"@value": {"a": []}, "@type": "@json"}}]}',
}
TABLE = (
    'Title\nid,n,d,y,t,o\na,"1,234.5",31/01/2020,1999,"x\ny",http://e/a\n'
    "b,2E+3,5 Jan 2020,61,4.1E+12,x:b|c\nTotal,3,,,,\n"
)
RECORD = '{"id": 1.0, "a": {"b": [1, {"c": null}], "d": "\\u00e9"}}'
UNMAPPED = {
    "t.csv": TABLE,
    "t.json": f'{{"n": {{"x": {RECORD}, "y": {RECORD}}}, "data": [{RECORD},\n[1]]}}',
    "t.jsonl": f"{RECORD}\n{RECORD}\n",
    "t.xlsx": '<worksheet><dimension ref="B2:C4"/><sheetData><row r="2"><c r="B2" t="str"><v>id</v></c>'
    '<c r="C2" t="s"><v>0</v></c></row><row r="3"><c r="B3" s="1"><v>43831.5</v></c><c r="C3" t="e">'
    '<v>#N/A</v></c></row><row r="4"><c r="B4" t="b"><v>1</v></c></row></sheetData>'
    '<mergeCells><mergeCell ref="C3:C4"/></mergeCells></worksheet>',
    "t.sssom.tsv": '#curie_map:\n"#  a: http://e/"\nsubject_id\tpredicate_id\tobject_id\n'
    "a:1\towl:sameAs\ta:2\n",
}
WORKBOOK = workbook({"S": [["v", datetime.date(2020, 1, 1)]]})
OBO = (
    "format-version: 1.2\nidspace: e http://e/\nimport: x\ntreat-xrefs-as-relationship: Y r\n"
    "[Term]\nid: X:1\n"
    'name: a\\W! b\nxref: Y:1\nrelationship: r X:2 {cardinality="2"}\nunion_of: a\nunion_of: r b\n[Typedef]\n'
    'id: r\nrange: xsd:int\nholds_over_chain: a b\n[Instance]\nid: i\nproperty_value: r "1" xsd:int\n'
)
COLUMNS = {
    "n": {"property": "x:n", "datatype": "xsd:decimal"},
    "d": {"property": "x:d", "datatype": "xsd:date"},
    "y": {"property": "x:y", "datatype": "xsd:gYear"},
    "t": {"property": "x:t", "datatype": "xsd:string"},
    "o": {"property": "x:o", "iri": "http://e/{+o}", "separator": "|"},
}
DATES = [
    "31/01/20",
    "Mon, March 3rd, 2020 at 7:10 p.m. +0100",
    "2020-01-02T24:00:00.0Z",
    "Aug-61",
    "43831,5",
    "P1Y2MT3.5S",
]
FORMATS = [None, None, "%d/%m/%y", "%x", "%y", "%d%d", "%", "%G-%V-%u", "%H:%M%z", "spreadsheet"]
FRAGMENTS = [
    *(each.encode() for each in "\"'\\<>[]{}(),;:.@#&%|\t\r\n\0 -+eE09²٣\u2028\ufeff😀"),
    *(
        b"\xff",
        b"\xc3",
        b"\\ud800",
        b"\\U00110000",
        b'"""',
        b"]]>",
        b"&e;",
        b"1e999",
        b"NaN",
        b"null",
        b"[]",
        b"{}",
    ),
    *(
        b'"@context"',
        b'"@graph"',
        b'"@id"',
        b'"@value"',
        b'"urn:fedkb:line"',
        b"utf-16",
        b"idna",
        b"hex",
        b"9" * 5000,
    ),
]


@st.composite
def damaged(draw, text):
    data = text.encode()
    for _ in range(draw(st.sampled_from([1, 1, 1, 2, 3, 6]))):
        places = st.sampled_from(range(len(data) + 1))
        start, other = draw(places), draw(places)
        end = start + draw(st.sampled_from([0, 0, 1, 1, 2, 5, 20]))
        quotes = [at for at, byte in enumerate(data) if byte == ord('"')][1:]
        if quotes and draw(st.integers(0, 2)) == 2:  # all that is between two quotes, or those too
            close, whole = draw(st.sampled_from(quotes)), draw(st.booleans())
            start, end = data.rfind(b'"', 0, close) + 1 - whole, close + whole
        own = st.integers(0, 30).map(lambda size, rest=data[other:]: rest[:size])
        fragment = draw(st.sampled_from(FRAGMENTS) | own) * draw(st.sampled_from([1] * 12 + [3, 900]))
        data = data[:start] + fragment + data[end:]
    return data


@contextmanager
def a_result_or_a_clear_error():
    def time_out(*_):
        raise TimeoutError

    peak, handler = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        signal.signal(signal.SIGPROF, time_out),
    )
    signal.setitimer(signal.ITIMER_PROF, SECONDS_A_CASE)
    try:
        yield
    except FedkbError as error:
        assert error.file and len(error.message.encode()) < 2000
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
    assert (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) * 1024 < BYTES


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("suffix", RDF)
@settings(max_examples=80)
@given(data=st.data(), is_compressed=st.booleans())
def test_rdf(folder, suffix, data, is_compressed):
    content = data.draw(damaged(RDF[suffix]))
    (path := folder / f"f.{suffix}").write_bytes(gzip.compress(content) if is_compressed else content)
    (context := folder / "c.json").write_text('{"@context": {"p": "x:p"}}')
    with a_result_or_a_clear_error():
        statements_of(read_quads(path, path.name, lambda *_: None, contexts={"x:c": context}), path.name)


@given(damaged(RDF["nq"]))
def test_the_scanner(folder, content):
    (path := folder / "f.nq").write_bytes(content)
    with a_result_or_a_clear_error(), open_utf8(path, path.name) as stream:
        for block in blocks.read_blocks(stream, path.name):
            blocks.parse_block(block, path.name, "nquads", lambda *_: None).validate(full=True)


class NoAxioms:
    """Every column has its datatype, so the mapping asks for nothing but the prefixes."""

    prefixes = (("x", "http://x/"),)


@settings(max_examples=15)
@given(damaged(TABLE), st.sampled_from([{}, {"quoted": False}, {"header_line": 2}, {"century_start": 1930}]))
def test_tables(folder, content, keys):
    (path := folder / "t.csv").write_bytes(content)
    source = Source(name="t", path="t.csv", table={"subject": "x:{id}", "columns": COLUMNS, **keys})
    with a_result_or_a_clear_error():
        read_tables(source, {path.name: path}, reading := reading_into(folder))
        list(map_table(source, [part.path for part in reading.parts], NoAxioms(), []))


def zipped(sheet):
    """A workbook with this XML for its sheet."""
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as whole, zipfile.ZipFile(content, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, sheet if name.endswith("sheet1.xml") else whole.read(name))
    return content.getvalue()


@pytest.mark.parametrize("name", UNMAPPED)
@settings(max_examples=15)
@given(data=st.data())
def test_tables_with_no_mapping(folder, name, data):
    content = data.draw(damaged(UNMAPPED[name]))
    (path := folder / name).write_bytes(zipped(content) if name.endswith("xlsx") else content)
    with a_result_or_a_clear_error():
        if name.endswith("sssom.tsv"):
            read_tables(Source(name="t", path=name), {name: path}, reading_into(folder))
        open_tables(path, name)


@given(damaged(OBO))
def test_obo(folder, content):
    (path := folder / "o.obo").write_bytes(content)
    with a_result_or_a_clear_error():
        read_document(path, path.name)


@settings(max_examples=200)
@given(
    st.sampled_from(DATES).flatmap(damaged),
    st.builds(dates.Style, *map(st.sampled_from, ([None, "day-first"], FORMATS, [None, 1930]))),
    st.sampled_from(sorted(dates.DATE_TYPES | dates.PERIOD_TYPES)),
)
def test_dates(content, style, datatype):
    cell = content.decode(errors="ignore")
    with a_result_or_a_clear_error(), suppress(dates.Ambiguous):
        for each in DATATYPES.values():
            if each.canonical.__module__ == times.__name__:
                each.canonical(cell)
        spelled = dates.respell(cell, datatype, style)
        assert spelled == cell or DATATYPES[datatype].canonical(spelled)
