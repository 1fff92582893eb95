import io
import math
import pickle
import re
import zipfile

import numpy as np
import pytest

from measval import (
    MeasvalError,
    MeasvalWarning,
    UnitWarning,
    dumps,
    joint_samples,
    loads,
    read_instruments,
)

approx = pytest.approx
LIST = """\
tag,description,units,range,source,category,bias,precision,dof,standard
PT-1,Inlet pressure,psig,0 to 100,accuracy,acquisition,±(0.05% rdg + 0.01% FS),,,
,,,,noise,acquisition,,0.02,30,
,,,,tester,calibration,0.015% of reading,,,DWT-1
PT-2,Exit pressure,psig,0 to 300,accuracy,acquisition,0.075% of span,,,
,,,,tester,calibration,0.015% of reading,,,DWT-1
TE-1,Température,°C,,probe,acquisition,-0.1/+0.5,,,
"""
SEMICOLONS = re.sub(r"(\d)\.(\d)", r"\1,\2", LIST.replace(",", ";"))


def read(text, **options):
    return read_instruments(io.StringIO(text), **options)


def check(rig):
    assert list(rig) == ["PT-1", "PT-2", "TE-1"]
    inlet, outlet, T = rig["PT-1"].read(44.0), rig["PT-2"].read(244.0), rig["TE-1"].read(20.0)
    assert (inlet.bias, inlet.precision, inlet.dof) == approx((math.hypot(0.032, 0.0066), 0.02, 30))
    assert (outlet - inlet).bias == approx(math.hypot(0.032, 0.225, 0.00015 * 200))
    assert (T.bias_limits, T.description) == (approx((-0.1, 0.5)), "Température")


def workbook(rows, change=None):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    if change:
        change(book.active)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman", "cp850"]
)
def test_any_usual_encoding(encoding, tmp_path):
    (tmp_path / "list.csv").write_bytes(LIST.encode(encoding))
    check(read_instruments(tmp_path / "list.csv"))


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        LIST.replace("0.02", "０．０２"),
        "sep=;\r\n" + SEMICOLONS.replace("\n", "\r\n"),
        LIST.replace(",", "\t").replace("\n", "\r"),
        LIST.replace(",", " | "),
        "Rig 4, instrument list\nUnits:,US\n\n" + LIST.replace("\n", "\n,,,\n\n"),
        "," + LIST.replace("\n", "\n,"),
        LIST.replace("PT-2", f"Exit side\n{LIST.splitlines()[0]}\nPT-2") + "\nChecked 3 March\n",
        LIST.replace("tag,", "CHANNEL,").replace("bias", "Accuracy (±)").replace("range", "Span"),
        LIST.replace("DWT-1", "dwt 1", 1).replace("0.015% of reading", "150 ppm", 1),
        LIST.replace("0.015% of reading", "", 1),
        LIST.replace("\n,,,,noise", "\nPT-1,,PSIG,0-100 psig,noise").replace(",,,\n", ",-,n/a,\n"),
    ],
)
def test_lists_as_people_save_them(text):
    check(read(text))


def test_a_workbook_and_a_frame():
    rows = [line.split(",") for line in LIST.splitlines()]
    check(read_instruments(workbook([["Rig 4"], [], *rows])))
    frame = pytest.importorskip("pandas").read_csv(io.StringIO(LIST))
    check(read_instruments(frame))
    check(read_instruments(frame.set_index("tag")))


@pytest.mark.parametrize(
    ("stored", "shown", "bias"),
    [(0.001, "0.0%", 0.05), (0.1, r"0.0\%", 0.05), (0.001, '"±"0.00%" FS"', 0.2), (0.1, "0", 0.1)],
)
def test_a_cell_means_what_it_shows(stored, shown, bias):
    rows = [["tag", "units", "range", "bias"], ["P", "kPa", 200, stored]]
    book = workbook(rows, lambda sheet: setattr(sheet["D2"], "number_format", shown))
    assert read_instruments(book)["P"].read(50.0).bias == approx(bias)


def test_merged_cells_count_once_for_each_channel():
    def merge(sheet):
        for span in ("A1:A2", "B1:B2", "C1:D1", "E1:E2", "F1:F2", "A3:A4", "B3:B5", "E3:E5"):
            sheet.merge_cells(span)

    rows = [["Tag", "Units", "Range", "", "Bias", "Precision"], ["", "", "low", "high"]]
    rows += [["A", "bar", -1, 9, "1% FS", 0.3], ["", "", "", "", "", 0.4], ["B", "", 0, 40]]
    rig = read_instruments(workbook(rows, merge))
    a, b = rig["A"].read(1.0), rig["B"].read(1.0)
    assert (a.bias, a.precision, (a - b).bias) == approx((0.1, 0.5, math.hypot(0.1, 0.4)))


def test_the_sheet_is_found_unless_two_hold_lists():
    def add(sheet):
        other = sheet.parent.create_sheet("Spare")
        other.append(["tag", "units", "bias"])
        other.append(["B", "V", 2])

    assert list(read_instruments(workbook([["Cover page"]], add))) == ["B"]
    rows = [["tag", "units", "bias"], ["A", "V", 1]]
    assert list(read_instruments(workbook(rows, add), sheet="spare")) == ["B"]
    assert list(read_instruments(workbook(rows, add), sheet=0)) == ["A"]
    for sheet, words in ((None, "choose one with sheet="), ("Rig", "no sheet 'Rig'.*Spare")):
        with pytest.raises(MeasvalError, match=words):
            read_instruments(workbook(rows, add), sheet=sheet)


@pytest.mark.parametrize(
    ("heading", "cell", "limits"),
    [
        ("Accuracy (% FS)", "0.1", 0.2),
        ("Accuracy [of span]", "0.1%", 0.2),
        ("accuracy_pct_rdg", "±0.1", 0.05),
        ("Bias (Pa)", "30", 0.03),
        ("Bias (95 %)", "+/-0.5", 0.5),
        ("Accuracy 95%", "0.0/+1.5", (0, 1.5)),
        ("bias", "2 digits", 0.02),
        ("bias", "+10/−1", (-1, 10)),
        ("bias", "0/+300 Pa", (0, 0.3)),
        ("bias", "-1%/+2%", (-0.5, 1)),
        ("bias", "1 000,5 Pa", 1.0005),
    ],
)
def test_sizes_and_the_units_in_their_headings(heading, cell, limits):
    rig = read(f"tag;units;range;resolution;{heading}\nP;kPa;200;0,01;{cell}")
    expected = limits if isinstance(limits, tuple) else (-limits, limits)
    assert rig["P"].read(50.0).bias_limits == approx(expected)


@pytest.mark.parametrize(
    ("text", "span"),
    [
        *[(each, 200) for each in ("-50..150", "−50 – 150", "±100", "-250 - -50", "(0, 200)")],
        *[("0 to 2 bar", 200), ("1e-3-1e2", 99.999), ("0 to 1,500", 1500), ("0/200 kPa", 200)],
    ],
)
def test_ranges(text, span):
    assert read(f'tag,units,range,bias\nP,kPa,"{text}",0.1')["P"].full_scale == approx(span)


def test_a_standards_precision_is_frozen():
    rig = read("tag,units,precision,dof,standard\nA,V,2 mV,9,cell\nB,mV,2,9,cell\nC,V,2 mV,9,")
    a, b, c = (rig[tag].read(1.0) for tag in "ABC")
    assert ((a - b).precision, (a + b).precision, (a + b).dof) == approx((0, 0.004, 9))
    assert (a - c).precision == approx(0.002 * 2**0.5)


def test_other_columns_are_mapped_or_told_of():
    text = "Loop,units,bias,Linearity,Slot,Serial,Supply,Due\nP,kPa,0.3,0.4,7,A-12,24 V,2026-03-01"
    with pytest.warns(MeasvalWarning, match=r"row 2, column 'Linearity'.*left out"):
        read(text, columns={"Loop": "tag"})
    assert read(text, columns={"loop": "tag", "Linearity": None})["P"].read(1.0).bias == 0.3
    gauge = read(text, columns={"Loop": "tag", "Linearity": "bias"})["P"]
    assert [source.name for source in gauge.sources] == ["bias", "Linearity"]
    assert gauge.read(1.0).bias == approx(0.5)


@pytest.mark.parametrize("beside", ["Basis\nP,V,1,% FS", "Kind\nP,V,1,random", "k\nP,V,1,3"])
def test_a_column_that_would_change_a_size_is_told_of(beside):
    with pytest.warns(MeasvalWarning, match="left out"):
        read(f"tag,units,uncertainty,{beside}")


def test_a_stray_byte_spoils_only_its_own_cell():
    with pytest.warns(MeasvalWarning, match="CSV UTF-8"):
        check(read_instruments(io.BytesIO(LIST.encode().replace(b"Exit", b"Ex\xe9t"))))


def test_a_doubtful_unit_is_told_of_at_its_cell():
    with pytest.warns(UnitWarning, match=r"the file, row 3, column 'units': .*coulomb"):
        read("tag,units,bias\nA,V,1\nT,C,1")
    with pytest.warns(UnitWarning, match=r"row 2, column 'bias': .*ambiguous") as told:
        read("tag,units,bias\nA,mV/V,50 ppm")
    assert len(told) == 1


def test_a_key_gives_the_same_errors_in_any_order_of_rows():
    lines = LIST.splitlines(keepends=True)
    moved = "".join([lines[0], *lines[4:], *lines[1:4]])
    first, second, other = read(LIST, key="a"), read(moved, key="a"), read(LIST, key="b")
    check(first)
    for tag in first:
        assert (first[tag].read(9.0) - second[tag].read(9.0)).bias == 0
        assert (first[tag].read(9.0) - other[tag].read(9.0)).bias > 0
    with pytest.raises(MeasvalError, match=r"row 5, column 'bias'.*already stands for"):
        read(LIST.replace("0.075%", "0.08%"), key="a")


def test_a_list_is_saved_and_pickled_with_its_identity():
    rig = read(LIST)
    for copy in (read_instruments(loads(dumps(rig))), pickle.loads(pickle.dumps(rig))):
        check(copy)
        assert (copy["PT-2"].read(9.0) - rig["PT-2"].read(9.0)).bias == 0
    with pytest.raises(KeyError, match=r"no instrument 'PT1'.*PT-1"):
        rig["PT1"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("PT-2,Exit pressure,psig", "PT-1,,kPa", "row 5, column 'units'.*'psig' in row 2"),
        ("0.015% of", "0.02% of", "row 6, column 'bias'.*'DWT-1' is '0.02% of reading' in row 4"),
        ("0 to 300", "", "row 5, column 'bias'.*no range"),
        ("0 to 300", "300 to 0", "row 5, column 'range'"),
        ("0 to 300", '"0,300"', "row 5, column 'range'"),
        ("units", "dimension", "row 1: there is no units column"),
        ("dof", "Units", "row 1: columns 'units' and 'Units'"),
        ("bias", "bias (3σ)", "row 2, column 'bias .3σ.'.*95 % limit"),
        ("°C", "", "row 7, column 'units'.*no units"),
        ("°C", "furlongz", "row 7, column 'units'"),
        ("-0.1/+0.5", "", "row 7, column 'bias'.*no size"),
        ("-0.1/+0.5", "TBD", "row 7, column 'bias'"),
        ("-0.1/+0.5", "2 psi", "row 7, column 'bias'.*does not fit"),
        ("0.02,30", "0,02,30", "row 3, column 'precision'.*comma seems to split"),
        ("0.02,30", "0.02,many", "row 3, column 'dof'"),
        ("0.02,30", "NaN,30", "row 3, column 'dof'.*no size"),
        ("DWT-1", "yes", "row 4, column 'standard'.*name of the standard"),
        ("PT-1,", ",", "row 2, column 'tag'.*missing"),
        ("Exit", '"Exit', "row 5: a quotation mark"),
        ("TE-1", f"{LIST.splitlines()[4]}\nTE-1", "row 7, column 'tag'.*repeats row 5"),
    ],
)
def test_a_fault_is_named_by_file_row_and_column(old, new, words, tmp_path):
    (tmp_path / "rig.csv").write_text(LIST.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(MeasvalError, match=f"rig.csv, {words}"):
        read_instruments(tmp_path / "rig.csv")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no instrument list"),
        (b"Dear all,\nthe list follows.", "no instrument list"),
        (b"tag,units,bias\n", "no instruments"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no table"),
        (b"\xd0\xcf\x11\xe0 ", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"tag;units;range;bias\nP;Pa;1.500;0,5", "1.500 can be read two ways"),
        (b"tag;units;bias\nP;Pa;1,500", "1,500 can be read two ways"),
        (b"tag,units,bias,standard\nA,psi,1,DWT\nB,kPa,1,DWT", "write its size with a unit"),
        (b"tag,units,bias\n" + b"P,V,1\n" * 100_001, "limited to 100,000 rows"),
        (b"a," * 2001, "2,000 columns"),
        (b" " * 20_000_001, "limited to 20,000,000 bytes"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_list_is_refused(content, words):
    with pytest.raises(MeasvalError, match=words):
        read_instruments(io.BytesIO(content))


def test_workbooks_that_cannot_be_trusted_are_refused():
    with pytest.raises(MeasvalError, match=r"row 2, column 'bias'.*formula with no saved result"):
        read_instruments(workbook([["tag", "units", "bias", "precision"], ["P", "V", "=1/8", 1]]))
    book = workbook([["tag"]])
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/blank", bytes(65_000_000))
    with pytest.raises(MeasvalError, match="unpacks to"):
        read_instruments(io.BytesIO(book.getvalue()))


@pytest.fixture
def log():
    columns = {"note": ["a", "b", "c"], "pt-1 ": [44, 45, 46], "PT-2": ["244", None, "246.5"]}
    return pytest.importorskip("pandas").DataFrame(columns, index=[7, 7, 2])


def test_a_log_is_read_through_the_list(log):
    rig, before = read(LIST), log.copy()
    readings = rig.read(log)
    assert log.equals(before) and readings.note.equals(log.note)
    assert readings.index.equals(log.index) and readings.columns.equals(log.columns)
    assert readings["PT-2"].measval.nominal.tolist() == approx([244, np.nan, 246.5], nan_ok=True)
    inlet, outlet = readings["pt-1 "].iloc[0], readings["PT-2"].iloc[0]
    assert (outlet - inlet).bias == approx(math.hypot(0.032, 0.225, 0.00015 * 200))
    assert joint_samples(readings[["PT-2"]], autocorrelated=True)[0].description == "Exit pressure"


def test_a_log_that_does_not_fit_the_list_is_told_of(log):
    rig, tiers = read(LIST), pytest.importorskip("pandas").MultiIndex.from_arrays
    assert rig.read(log.set_axis(tiers([log.columns, ["", "psig", "PSIG"]]), axis=1)).shape == (
        3,
        3,
    )
    for frame, words in [
        (log.assign(**{"PT-2": [1, "OVER", 3]}), "column 'PT-2': row 7 holds 'OVER'"),
        (log[["note"]], "none of the frame's columns"),
        (rig.read(log), "read already"),
        (log.set_axis(tiers([log.columns, ["", "psig", "barg"]]), axis=1), "log is in barg"),
    ]:
        with pytest.raises(MeasvalError, match=words):
            rig.read(frame)
    with pytest.warns(MeasvalWarning, match=r"'TE_1 \(°C\)' is not in the list.*'TE-1'"):
        rig.read(log.assign(**{"TE_1 (°C)": 20.0}))


def through(units, *headings):
    """One reading of 44 under each heading, through a channel P with a bias of 0.5."""
    pd = pytest.importorskip("pandas")
    rig = read(f"tag,units,bias\nP,{units},0.5\nN,rpm,1\n")
    labels = pd.Index([("N", "") if isinstance(headings[0], tuple) else "N", *headings])
    return rig.read(pd.DataFrame([[44.0] * len(labels)], columns=labels))


@pytest.mark.parametrize(
    "units, heading",
    [
        *(("barg", each) for each in ("P [barg]", "p(bar(g))", "P (bar)", "P [ BARG ]")),
        *(("°C", each) for each in ("P [degC]", "P (C)")),
        ("m³/h", "P [m3/h]"),
        ("W/m²/K", "P (W/(m2 K))"),
        ("-", "P [-]"),
        ("mA", "P (mA)"),
    ],
)
def test_a_heading_may_end_in_the_lists_units(units, heading):
    readings = through(units, heading)
    assert list(readings) == ["N", "P"]
    assert (readings["P"][0].nominal, readings["P"][0].bias) == (44, 0.5)


@pytest.mark.parametrize(
    "units, logged",
    [
        *(("barg", each) for each in ("psig", "bara", "bard", "psi", "mA", "V")),
        *(("°C", each) for each in ("°F", "F", "K")),
        ("bara", "bar(g)"),
        ("bar", "barg"),
        ("rpm", "Hz"),
    ],
)
def test_a_log_in_other_units_than_the_list_is_refused(units, logged):
    for heading in (f"P [{logged}]", ("P", logged), ("P", f"({logged})")):
        with pytest.raises(MeasvalError, match=r"log is in .* and the list has"):
            through(units, heading)


def test_other_columns_of_a_channel_are_left_alone():
    readings = through("barg", "P (mA)", "P (psig)", "P (barg)", "P (min)")
    assert list(readings) == ["N", "P (mA)", "P (psig)", "P", "P (min)"]
    assert list(readings.columns[readings.dtypes != "float64"]) == ["N", "P"]
    assert through("barg", "P", "P (barg)")["P (barg)"].dtype == "float64"
    assert through("barg", ("P [barg]", "Min"))["P", "Min"][0].bias == 0.5
    with pytest.warns(MeasvalWarning, match="if it is 'P', rename it"):
        through("barg", "P (max)")
    with pytest.warns(MeasvalWarning, match="if it is 'P', rename it"):
        assert "P" not in through("barg", "P (bar)", "P (barg)")
