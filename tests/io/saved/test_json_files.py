import copy
import io
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from measval import Bias, Measured, MeasvalError, dump, dumps, identical, load, loads
from measval._io.saved import json_files as files
from tests.io.saved.saving import as_another_process

TEXT = (Path(__file__).parents[2] / "fixtures" / "version_2.json").read_text()
DOCUMENT = json.loads(TEXT)
X = Measured([1.0, math.nan], "°C", bias=0.1, name="Tₜ")


@pytest.fixture(autouse=True)
def _nothing_in_use():
    with as_another_process():
        yield


def test_files_of_different_days_are_correlated_in_a_third_process(tmp_path):
    days = [
        'g = Instrument("PT", "kPa", [Bias(0.3), Precision(0.2, dof=9)]); dump(g, "gauge.json");'
        'dump(g.read([100.0, 101.0]).mean(), "monday.json")',
        'dump(load("gauge.json").read(140.0), "tuesday.json")',
    ]
    for code in days:
        subprocess.run(
            [sys.executable, "-c", f"from measval import *; {code}"], cwd=tmp_path, check=True
        )
    rise = load(tmp_path / "tuesday.json") - load(tmp_path / "monday.json")
    assert (rise.nominal, rise.bias) == (39.5, 0)
    assert (rise.precision, rise.dof) == pytest.approx((0.2 * 1.5**0.5, 9))


def test_the_text_is_strict_json_in_ascii():
    text = dumps([X, math.inf, math.nan, "\ud800"])
    assert text.isascii()
    assert json.loads(text, parse_constant=pytest.fail)["version"] == 2


def test_the_fixture_has_every_kind_of_record_and_is_what_is_written_today():
    assert all(DOCUMENT.values())
    assert json.loads(dumps(loads(TEXT))) == DOCUMENT


def test_plain_data_and_containers_come_back_as_they_were():
    data = {"measured": [1, 2.0, (True, None)], "dict": {"tuple": "NaN"}, "": [-math.inf, ()]}
    assert repr(loads(dumps(data))) == repr(data)
    assert loads(dumps([np.float32(0.5), np.int8(3), np.True_])) == [0.5, 3, True]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({1: X}, "keys must be text"),
        (np.ones(2), r"cannot save ndarray.*Measured\(x\)"),
        (X.quantity, "cannot save Quantity"),
        (X._unit, "cannot save Unit"),
        ({1.0}, "cannot save set"),
        (10**5000, "whole number"),
    ],
    ids=range(6),
)
def test_what_cannot_be_saved_is_named(data, message):
    with pytest.raises(MeasvalError, match=message):
        dumps(data)


def test_nesting_is_limited_alike_in_both_directions():
    data = X
    for _ in range(100):
        data = {"a": data}
    assert "a" in loads(dumps(data))
    with pytest.raises(MeasvalError, match="100 deep"):
        dumps([data])
    for depth in (101, 10**6):
        with pytest.raises(MeasvalError, match="100 deep"):
            loads(dumps("here").replace('"here"', "[" * depth + "]" * depth))


def test_size_is_limited_alike_in_both_directions(monkeypatch, tmp_path):
    dump(X, tmp_path / "x.json")
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    for call, argument in [
        (dumps, X),
        (loads, TEXT),
        (load, io.StringIO(TEXT)),
        (load, tmp_path / "x.json"),
    ]:
        with pytest.raises(MeasvalError, match="limited to 100 bytes"):
            call(argument)


@pytest.mark.parametrize("kind", [io.StringIO, io.BytesIO])
def test_open_files_work(kind):
    file = kind()
    dump(X, file)
    file.seek(0)
    assert identical(load(file), X)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_saved_again_by_an_editor_still_loads(encoding):
    text = json.dumps(json.loads(dumps(X)), ensure_ascii=False, indent=2, sort_keys=True)
    again = loads(text.replace("\n", "\r\n").replace("1.0", "1").encode(encoding))
    assert identical(again, X)
    assert again.name == "Tₜ"


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(step, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "x.json"
    dump("old", path)
    with pytest.raises(MeasvalError):
        dump([X, object()], path)
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match=r"No space.*x\.json"):
        dump(X, path)
    assert (load(path), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_replacing_a_file_keeps_its_mode_and_the_links_to_it(tmp_path):
    path, link = tmp_path / "x.json", tmp_path / "latest.json"
    dump("old", path)
    path.chmod(0o640)
    link.symlink_to(path)
    dump("new", link)
    assert (load(path), link.is_symlink(), path.stat().st_mode & 0o777) == ("new", True, 0o640)


def test_mixed_up_arguments_name_the_right_call(tmp_path):
    for call, message in [
        (lambda: load(TEXT), "loads takes"),
        (lambda: loads(tmp_path), "load takes"),
        (lambda: load(3), "path or an open file"),
        (lambda: dump("x.json", X), "the data and then a path"),
    ]:
        with pytest.raises(MeasvalError, match=message):
            call()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,P1\n0,101.3", "not JSON.*time,P1"),
        ('{"a": 1}', "not saved by measval"),
        ("[1]", "not saved by measval"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x89PNG\r\n", "UTF-8"),
        ('{"format": "measval", "version": 3, "new": 1}', "version 3.*upgrade"),
        ('{"format": "measval", "version": true}', "not a format version"),
        ('{"format": "measval", "format": "measval"}', "twice"),
        ('{"format": NaN}', "NaN"),
        ('{"format": 1e999}', "1e999"),
    ],
)
def test_a_foreign_or_newer_file_gets_its_cause(text, message):
    with pytest.raises(MeasvalError, match=message) as caught:
        loads(text)
    assert isinstance(caught.value, ValueError)


def test_a_file_cut_short_anywhere_is_refused_by_name(tmp_path):
    for length in range(1, len(TEXT) - 1, 37):
        with pytest.raises(MeasvalError, match="cut short"):
            loads(TEXT[:length])
    (tmp_path / "run.json").write_text(TEXT[:500])
    with pytest.raises(MeasvalError, match=r"run\.json: the JSON is cut short"):
        load(tmp_path / "run.json")


def edited(path, new):
    document = holder = copy.deepcopy(DOCUMENT)
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = new
    return json.dumps(document)


RUN = ("data", "dict", "run", "measured")
SOURCE, INPUT = ("source", "source 1"), ("input", "input 1")
MATRIX = ("matrix", "matrix 1")


@pytest.mark.parametrize(
    ("path", "new", "message"),
    [
        ((*SOURCE, "dofs"), 3, "'dofs' is not a field"),
        ((*SOURCE, "dof"), 0, "above zero"),
        ((*SOURCE, "dof"), "NaN", "above zero"),
        ((*SOURCE, "dof"), "50", "where a number belongs"),
        ((*SOURCE, "shared"), "false", "true or false"),
        ((*SOURCE, "distribution"), "cauchy", "one of normal"),
        ((*SOURCE, "estimate_shape"), [4], "estimate_shape"),
        ((*SOURCE, "id"), DOCUMENT["source"]["source 2"]["id"], "claims the id"),
        ((*SOURCE, "estimate"), DOCUMENT["source"]["source 3"]["id"], "other dof"),
        (("map", "map 1", "id"), DOCUMENT["input"]["input 1"]["id"], "claims the id"),
        (("map", "map 1", "shape"), [2], "do not fit"),
        ((*INPUT, "errors", 0, "source"), "source 99", "is no source"),
        ((*INPUT, "errors", 0, "source"), "source 2", "a source twice"),
        ((*INPUT, "errors", 2, "centre"), 1.0, "no centre"),
        ((*INPUT, "nominal", "shape"), [10**6, 10**6], "4 numbers do not make"),
        ((*INPUT, "nominal", "data", 0), True, "where a number belongs"),
        ((*INPUT, "nominal", "data", 0), None, "where a number belongs"),
        ((*INPUT, "profiles", 0), {"shape": [1], "data": [1.0]}, "one number for each"),
        ((*MATRIX, "columns", "data", 3), 4, "from 0 to 3"),
        ((*MATRIX, "columns", "data", 3), 0, "rise within each row"),
        ((*MATRIX, "pointers", "data", 0), 1, "rise from 0"),
        (("sums", "sums 1", "starts", "data", 2), 1, "runs"),
        (("unit", "unit 1", "text"), "__import__('os')", "cannot be read"),
        (("unit", "unit 1", "text"), "pascal", "another meaning"),
        (("unit", "unit 1", "count"), 2, "sum of temperatures"),
        (("definition", "definition 1", "sizes", 0, "amount"), -1, "negative"),
        (("instrument", "instrument 1", "full_scale"), None, "no full scale"),
        ((*RUN, "terms", 0, "rows"), -1, "from 0 to 3"),
        ((*RUN, "nominal"), 1.0, r"data\['run'\].*does not fit"),
    ],
)
def test_a_damaged_record_is_refused_with_its_place(path, new, message):
    with pytest.raises(MeasvalError, match=message):
        loads(edited(path, new))


@pytest.mark.parametrize(
    ("path", "new"),
    [
        ((*SOURCE, "dof"), 51),
        ((*INPUT, "errors", 0, "half"), 0.2),
        ((*INPUT, "nominal", "data", 0), 101.0),
        ((*INPUT, "unit"), None),
        ((*MATRIX, "entries", "data", 0), 0.5),
        (("definition", "definition 1", "sizes", 0, "amount"), 0.2),
    ],
)
def test_an_edited_copy_cannot_be_loaded_beside_the_original(path, new):
    original = loads(TEXT)
    with pytest.raises(MeasvalError, match="two different records claim the id"):
        loads(edited(path, new))
    assert identical(loads(TEXT)["mean"], original["mean"])


def test_an_edited_file_cannot_be_loaded_beside_the_source_that_was_saved():
    bias = Bias(0.25, name="cal")
    with pytest.raises(MeasvalError, match=r"two different records.*'cal'"):
        loads(dumps(bias).replace("0.25", "0.5"))


def test_a_refused_file_does_not_stand_in_the_way_of_a_sound_one():
    with pytest.raises(MeasvalError) as still_held:
        loads(edited((*SOURCE, "dof"), 51).replace('"terms"', '"trems"'))
    assert loads(TEXT)["gauge"].sources[0].dof == 50
    assert "trems" in str(still_held.value)


def paths_in(item, path=()):
    children = (
        item.items()
        if isinstance(item, dict)
        else enumerate(item)
        if isinstance(item, list)
        else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from paths_in(child, (*path, key))


ODD = [None, True, -1, 0, 1, 2, 2**70, 0.5, "", "NaN", "input 2", "map 2", "sums 1", [], [0], {}]
ODD += [{"shape": [2], "data": [0, 1]}, {"shape": [0], "data": []}]


@settings(max_examples=400)
@given(st.sampled_from(list(paths_in(DOCUMENT))), st.sampled_from(ODD))
def test_any_edit_is_refused_or_gives_values_that_work(path, new):
    with as_another_process():
        try:
            data = loads(edited(path, new))
        except MeasvalError:
            return
        for value in data.values() if isinstance(data, dict) else ():
            if isinstance(value, Measured):
                assert np.shape(value.standard) == np.shape(value.dof) == value.shape
