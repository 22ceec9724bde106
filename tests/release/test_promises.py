"""A program written against a release keeps working, and what was stored with it still opens.

These tests use public names only, so that no redesign has a reason to change them.
"""

import copy
import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import released

import ruinlib as rl

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(STORED.glob("offered_*.json"))
VALUES = json.loads((STORED / "pickles/ruin_by_time_two.json").read_text())


def broken_arguments(before, now):
    """The calls that would fail or change their meaning."""
    present = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if name not in present:
            yield f"lost {name}"
        elif kind != "KEYWORD_ONLY" and present[name][:2] != (place, kind):
            yield f"moved {name}"
        elif default is not None and present[name][2] != default:
            yield f"changed the default of {name}"
    known = {name for name, _, _ in before}
    for name, kind, default in now:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"now needs {name}"


def broken(before, now):
    for name, arguments in before["names"].items():
        if name not in now["names"]:
            yield f"{name} is gone"
        elif arguments is not None:
            yield from (f"{name} {fault}" for fault in broken_arguments(arguments, now["names"][name] or []))
    for name, old in before["commands"].items():
        new = now["commands"].get(name)
        if new is None or new["positional"][: len(old["positional"])] != old["positional"]:
            yield f"the command {name} is gone, or its arguments moved"
            continue
        for flag, choices in old["flags"].items():
            if flag not in new["flags"] or not set(choices) <= set(new["flags"][flag]):
                yield f"{name} {flag} is gone, or lost a choice"
        yield from (f"{name} now needs {flag}" for flag in set(new["required"]) - set(old["required"]))
    for name, old in before["notebooks"].items():
        new = now["notebooks"].get(name, {"parameters": {}, "tables": {}})
        yield from (
            f"{name} lost the parameter {key}" for key, _ in old["parameters"].items() - new["parameters"].items()
        )
        for table, columns in old["tables"].items():
            yield from (f"{name} {table} lost {column}" for column in set(columns) - set(new["tables"].get(table, ())))
    yield from (f"make {target} is gone" for target in set(before["make"]) - set(now["make"]))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release):
    assert list(broken(json.loads(release.read_text()), released.offered())) == []


@pytest.mark.parametrize(
    ("change", "breaks"),
    [
        (lambda now: now["names"].pop("ruinlib.Exact"), True),
        (lambda now: now["names"].pop("ruinlib.Result.interval"), True),
        (lambda now: now["names"]["ruinlib.Simulation"].reverse(), True),
        (lambda now: now["names"]["ruinlib.dividends"].pop(), True),
        (lambda now: now["names"]["ruinlib.dividends"].append(["new", "KEYWORD_ONLY", None]), True),
        (lambda now: now["commands"]["sweep"]["flags"].pop("--jobs"), True),
        (lambda now: now["notebooks"]["04_dividend_moments"]["parameters"].pop("seed"), True),
        (lambda now: now["notebooks"]["04_dividend_moments"]["tables"].pop("table2"), True),
        (lambda now: now["names"].update(new=[]), False),
        (lambda now: now["names"]["ruinlib.Simulation"].append(["new", "POSITIONAL_OR_KEYWORD", "0"]), False),
        (lambda now: now["commands"]["sweep"]["flags"].update({"--new": []}), False),
        (lambda now: now["notebooks"]["04_dividend_moments"]["tables"]["table2"].append("new"), False),
    ],
)
def test_a_loss_is_noticed_and_an_addition_is_not(change, breaks):
    before = json.loads(RELEASES[0].read_text())
    now = copy.deepcopy(before)
    change(now)
    assert bool(list(broken(before, now))) == breaks


def unpickled(name):
    return pickle.loads((STORED / "pickles" / f"{name.replace(' ', '_')}.pickle").read_bytes())


@pytest.mark.parametrize("name", VALUES)
def test_a_pickled_model_gives_its_value(name):
    model = unpickled(name)
    for each in (model, replace(model), pickle.loads(pickle.dumps(model))):
        result = released.ruin_by_time_two(each)
        assert (np.abs(np.ravel(result.value) - VALUES[name]) <= np.ravel(6 * result.error) + 1e-6).all()
    assert model.barrier == released.objects()[name].barrier


def test_other_pickled_objects_work():
    fresh = released.objects()
    assert unpickled("methods") == fresh["methods"]
    result = unpickled("result")
    low, high = result.interval()
    assert low < float(result) < high and result.method == rl.Simulation(1000, 1) and "±" in repr(result)
    assert unpickled("paths")[0].surplus.tolist() == fresh["paths"][0].surplus.tolist()
    assert np.array_equal(unpickled("claims").amounts, fresh["claims"].amounts)
    for old, new in zip(unpickled("engines"), fresh["engines"], strict=True):
        assert np.array_equal(old.random(8), new.random(8))


def refused_only_for_its_folder(tmp_path, capsys, *arguments):
    """All files are read and checked before --out is, so this runs nothing."""
    (tmp_path / "a file").touch()
    status = released.command(*arguments, "--out", tmp_path / "a file")
    return status == 1 and "a file is a file, not a folder" in capsys.readouterr().err


@pytest.fixture
def collection(tmp_path, monkeypatch):
    """Today's notebooks with the released parameter files."""
    for source in (released.CHECKOUT / "notebooks", released.CHECKOUT / "params", STORED / "params"):
        shutil.copytree(source, tmp_path / source.name, dirs_exist_ok=True)
    monkeypatch.setenv("RUINLIB_COLLECTION", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("profile", ["paper", "quick"])
def test_parameter_files_open(collection, capsys, profile):
    assert refused_only_for_its_folder(collection, capsys, "reproduce", "--profile", profile)
    with (collection / "params/04_dividend_moments.yml").open("a") as file:
        file.write("never_released: 1\n")
    assert not refused_only_for_its_folder(collection, capsys, "reproduce", "--profile", profile)


@pytest.mark.parametrize("file", sorted(STORED.glob("params/sweeps/*")), ids=lambda path: path.stem)
def test_sweep_files_open(collection, capsys, file):
    assert refused_only_for_its_folder(collection, capsys, "sweep", file)


@pytest.mark.slow
def test_a_half_finished_sweep_is_finished(tmp_path):
    out = shutil.copytree(STORED / "half_sweep", tmp_path / "out", copy_function=shutil.copyfile)
    before = pd.read_csv(out / "tables/table2.csv")
    points = {path: path.read_bytes() for path in out.glob("points/*/*")}
    assert released.command("sweep", STORED / "half_sweep.yml", "--out", out) == 0
    assert pd.read_csv(out / "runs.csv").status.tolist() == ["ok", "ok"]
    after = pd.read_csv(out / "tables/table2.csv")
    assert set(before) <= set(after) and after.reference[:2].tolist() == pytest.approx(before.reference.tolist())
    assert len(points) == 2 and all(path.read_bytes() == data for path, data in points.items())
    assert not list(out.rglob("edited-*"))


def test_a_manifest_marks_our_report_and_keeps_its_fields(toy):
    (toy.out / "report").mkdir(parents=True)
    shutil.copyfile(STORED / "manifest.json", toy.out / "report/manifest.json")
    assert released.command("reproduce", "--out", toy.out) == 0
    old, new = (json.loads(path.read_text()) for path in (STORED / "manifest.json", toy.out / "report/manifest.json"))
    assert set(old) <= set(new) and set(old["versions"]) <= set(new["versions"])
    assert set(old["notebooks"]["04_dividend_moments"]) <= set(new["notebooks"]["90_toy"])


def test_a_manifests_parameters_can_be_given_again(collection, capsys):
    for name, run in json.loads((STORED / "manifest.json").read_text())["notebooks"].items():
        (collection / f"params/{name}.yml").write_text(json.dumps(run["parameters"]))
    assert refused_only_for_its_folder(collection, capsys, "reproduce")
