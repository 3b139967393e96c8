"""One study as a plain graph."""

import numpy as np
import pandas as pd
import pytest

from monospill import InputError, MonospillWarning, Study, read_study
from tests.graphstore.contents import census
from tests.repository.towns import write_town


def test_a_study_is_a_plain_graph_on_either_engine(repository, store, command, tmp_path, request):
    study = read_study(write_town(tmp_path / "town", size=100))
    repository.load(study)
    if "://" in store:
        request.getfixturevalue("neo4j_server").run("CREATE (:Unit {id: 'mine', treated: false, level: 0})")
    before, units, links = census(store), study.units, study._data.network.adjacency

    def query(cypher, *more, code=0):
        return command("query", "--study", "town", cypher, "--store", store, *more, code=code)

    treated = links @ units["z"].to_numpy()
    means = units[units["z"] == 0].groupby(np.minimum(treated, 2)[units["z"] == 0])["y"].agg(["size", "mean"])
    found = query(
        "MATCH (u:Unit) WHERE NOT u.treated RETURN u.level AS level, count(*) AS n, avg(u.y) AS mean ORDER BY level",
        "--json",
    )
    np.testing.assert_allclose(pd.DataFrame(found), means.reset_index())
    counted = "MATCH (u:Unit)-[:LINK]-(t:Unit) WHERE t.treated RETURN u.id AS id, u.degree AS degree, count(*) AS n"
    found = repository.query(f"{counted} ORDER BY id", study="town")
    expected = {"id": units["id"], "degree": np.diff(links.indptr), "n": treated}
    assert found.values.tolist() == pd.DataFrame(expected)[treated > 0].values.tolist()

    for unknown in ("MATCH (u:Unit) RETURN u.age", "MATCH (u:MsUnit) RETURN u", "MATCH (:Unit)-[l:KNOWS]-() RETURN l"):
        assert "Unit {id, treated, level, degree, id_, east, north, p, z, y, district}" in query(unknown, code=2)
    assert "changes the store" in query("MATCH (u:Unit) SET u.y = 0", code=2)
    assert census(store) == before

    with pytest.warns(MonospillWarning, match="looks at no outcome"):
        chosen = repository.eligible("town", "MATCH (u:Unit) WHERE u.district = 'west' AND u.degree > 2 RETURN u")
    assert chosen == units["id"][(units["district"] == "west") & (np.diff(links.indptr) > 2)].tolist()
    for later in ("{treated: false})", ") WHERE u.level = 0", ") WHERE u.`Y` > 0", ")--(t:Unit) WHERE t.z = 1"):
        with pytest.raises(InputError, match="would not be valid"):
            repository.eligible("town", f"MATCH (u:Unit {later} RETURN u.id")


def test_direction_weights_and_gaps_are_kept(embedded):
    units = pd.DataFrame({"id": list("abc"), "age": pd.array([2**62 + 1, None, 3], "Int64"), "x": [0.5, np.nan, 1]})
    study = Study.from_frames(
        units,
        pd.DataFrame({"source": ["b", "b"], "target": ["a", "c"], "w": [0.25, 2]}),
        directed=True,
        weight="w",
        exposure={"kind": "weighted", "cuts": [0.1]},
        design={"kind": "bernoulli", "probability": 0.5},
    )
    cypher = (
        "MATCH (u:Unit)-[l:LINK]->(t:Unit) RETURN u, l.weight AS weight, t.age AS age, t.level AS level ORDER BY t.id"
    )
    b = {"id": "b", "id_": "b", "degree": 2}
    assert embedded.query(cypher, study=study).values.tolist() == [[b, 0.25, 2**62 + 1, None], [b, 2, 3, None]]
    assert embedded.studies().empty
