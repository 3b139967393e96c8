"""Names, odd columns, old versions and unused space."""

import numpy as np
import pandas as pd
import pytest

from monospill import InputError, Repository, Study, monotone_test, read_study
from monospill.repository.naming import is_same_experiment
from tests.graphstore.contents import census
from tests.repository.towns import write_town

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")


def unnamed(folder, **keys):
    file = write_town(folder / "data", size=60, **keys)
    file.write_text(file.read_text().partition("\n")[2])
    return file


def test_another_experiment_under_a_default_name_is_refused(command, embedded, tmp_path):
    def load(file, code=0):
        return command("load", file, "--store", embedded.address, code=code)

    assert "60 units: " in load(unnamed(tmp_path / "a"))
    other = unnamed(tmp_path / "b", seed=1)
    assert 'name = "' in load(other, code=2)
    with pytest.raises(InputError, match="no name of its own"):
        embedded.load(other)
    with pytest.raises(InputError, match='name = "'):
        embedded.load(read_study(other))
    load(unnamed(tmp_path / "c", wave=1))
    assert len(embedded.versions("data")) == 2


def test_what_counts_as_the_same_experiment(tmp_path):
    def town(seed=0, rows=slice(None), radius=0.1, prefix="", keep=("east", "north", "z")):
        rng = np.random.default_rng(seed)
        units = pd.DataFrame({"east": rng.random(200), "north": rng.random(200), "z": rng.random(200) < 0.05})
        units = units.assign(id=[f"{prefix}{unit}" for unit in range(200)], year=2020)[rows]
        names = {name: name if name in keep else name.upper() + "2" for name in ("east", "north", "z")}
        keys = {"coordinates": [names["east"], names["north"]], "treatment": names["z"], "radius": radius}
        return Study.from_frames(units.rename(columns=names), design={"kind": "bernoulli", "probability": 0.05}, **keys)

    first = town()._data
    for same in (town(rows=slice(50)), town(radius=0.01), town(keep=()), town(keep=("z",), radius=0.001)):
        assert is_same_experiment(first, same._data)
        assert is_same_experiment(same._data, first)
    for other in (town(seed=1), town(seed=2, rows=slice(50)), town(prefix="u")):
        assert not is_same_experiment(first, other._data)


def test_columns_of_any_name_are_exported_and_queried(embedded, tmp_path):
    names = ["__filename", "__index_level_0__", "__batch_index", "a.b", "a`b", "*", "_id", "rowid", "Age", "age"]
    names += ["level", "Treated", "degree_", "degree", "é ü\n"]
    units = pd.DataFrame({name: np.arange(4) + 10 * place for place, name in enumerate(names)})
    design = {"kind": "bernoulli", "probability": 0.5}
    study = embedded.load(Study.from_frames(units, pd.DataFrame({"source": [0], "target": [1]}), design=design))
    embedded.export_to(tmp_path / "year=2020" / "export")
    copy = Repository(tmp_path / "copy")
    copy.import_from(tmp_path / "year=2020" / "export")
    pd.testing.assert_frame_equal(copy.study("study").units, study.units)
    assert copy.study("study")._data._stored_reading == study._data.reading

    (unit,) = copy.query("MATCH (u:Unit {id: '0'}) RETURN u", study="study")["u"]
    renamed = {"*": "*_", "_id": "_id_", "rowid": "rowid_", "age": "age_", "level": "level_", "Treated": "Treated_"}
    renamed |= {"degree": "degree__"}
    own = {renamed.get(name, name): values[0] for name, values in study.units.items() if name != "id"}
    assert unit == own | {"id": "0", "id_": "0", "degree": 1}


def test_an_old_version_goes_with_its_runs_and_nothing_else(repository, store, command, tmp_path):
    old = repository.test(repository.load(write_town(tmp_path / "old", size=60, wave=1)), draws=99, seed=1)
    kept = repository.test(repository.load(write_town(tmp_path / "new", size=60)), draws=99)
    first, current = repository.versions("town")["version"]
    remove = ("remove", "town", "--store", store, "--version")
    assert "is the current one" in command(*remove, current, "--yes", code=2)
    assert f"version {first} of 'town', with 1 run" in command(*remove, first[:6], code=2, typed="n\n")
    command(*remove, first[:6], typed="y\n")

    assert repository.runs()["run"].tolist() == [kept.run] != [old.run]
    assert repository.verify().empty
    counts = census(store)
    assert [counts.get(name) for name in ("MsVersion", "MsColumn", "MsPlan", "MsResult", "MsScrap")] == [
        1,
        7,
        1,
        1,
        None,
    ]
    if "://" in store:
        assert "Only an embedded store" in command("compact", "--store", store, code=2)
        return
    size = (tmp_path / "store" / "graph.lbug").stat().st_size
    assert repository.compact() == size - (tmp_path / "store" / "graph.lbug").stat().st_size > 0
    assert census(store) == counts
    assert repository.reproduce(kept.run).p_value == kept.p_value
    repository.load(tmp_path / "old" / "study.toml")
    assert repository.verify().empty


def test_a_run_can_be_stored_on_a_version_that_is_not_current(embedded, tmp_path):
    embedded.load(write_town(tmp_path / "town", size=60))
    varied = read_study(write_town(tmp_path / "varied", size=60, wave=1))
    result = monotone_test(varied, draws=99)
    run = embedded._catalogue.save(varied._data, result, current=False)
    assert embedded.versions("town")["current"].tolist() == [True, False]
    assert embedded.reproduce(run).p_value == result.p_value


def test_a_version_that_another_studys_run_needs_stays(embedded, command_line, tmp_path):
    studies = [embedded.load(write_town(tmp_path / name, name, size=60, seed=len(name))) for name in ("a", "bb")]
    run = embedded.pool(studies, draws=99).run
    embedded.load(write_town(tmp_path / "bb", "bb", size=60, seed=2, wave=1))
    with pytest.raises(InputError, match=f"part of the run {run}"):
        embedded.remove("bb", embedded.versions("bb")["version"][0])
    assert f"The run {run} of 'a' also tested 'bb'" in command_line("remove", "bb", "--store", embedded.address)[2]
    assert "also tested 'bb'" in command_line("export", tmp_path / "a1", "--study", "a", "--store", embedded.address)[2]
