"""Labels join on IDs, and an array's sample axis follows from them."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.io import savemat

from dalrssc_cli.datasets.loading import ReadOptions, load
from dalrssc_cli.errors import UserError
from tests.helpers import frame

RANDOM = np.random.default_rng(0)
X, ORDER = RANDOM.normal(size=(12, 5)), RANDOM.permutation(12)
META = pd.DataFrame({"cell": [f"c{i}" for i in range(12)], "type": [*"AAAABBBBCCCC"]})
CUBE, MAP = RANDOM.integers(1, 99, (6, 7, 9)), RANDOM.integers(4, size=(6, 7))


def read(path, **options):
    return load(path, None, ReadOptions(**options))


def joined(meta, ids=META.cell, **writing):
    pd.DataFrame(X, ids, [*"abcde"]).to_csv("x.csv")
    meta.to_csv("meta.csv", **{"index": False} | writing)
    return read("x.csv", labels="meta.csv")


@pytest.mark.parametrize("writing", [{}, {"header": False}, {"index": True}, {"sep": "\t"}])
@pytest.mark.parametrize("columns", [["cell", "type"], ["type", "cell"]])
def test_shuffled_labels_find_their_samples(columns, writing):
    assert joined(META.iloc[ORDER][columns], **writing).labels.tolist() == [*META.type]


def test_numbers_are_ids_too():
    assert [*joined(META.assign(cell=range(12)).iloc[ORDER], range(12)).labels] == [*META.type]


def test_samples_in_columns_and_in_arrays_have_ids():
    META.iloc[ORDER].to_csv("meta.csv", index=False)
    pd.DataFrame(X.T, columns=META.cell).to_csv("x.csv")
    np.savez("x.npz", X=X, names=META.cell.to_numpy(str))
    assert [*read("x.csv", labels="meta.csv", samples_in="columns").labels] == [*META.type]
    assert [*read("x.npz", labels="meta.csv").labels] == [*META.type]


@pytest.mark.parametrize(
    ("meta", "message"),
    [
        (META.drop(7), "no label for the sample c7"),
        (META.replace("c7", "c77"), "no label for the sample c7"),
        (META.assign(type=META.type.mask(META.cell == "c7")), "no label for the sample c7"),
        (pd.concat([META, META[3:4]]), "meta.csv gives an ID twice: c3"),
        (META.assign(cell="x" + META.cell), "match none in meta.csv"),
    ],
)
def test_a_faulty_join_is_named(meta, message):
    with pytest.raises(UserError, match=message):
        joined(meta)


def test_spare_labels_are_named_and_position_serves_without_ids():
    more = pd.concat([META, pd.DataFrame({"cell": ["c99"], "type": ["A"]})])
    assert "not used: c99" in joined(more).notes[-1]
    assert [*joined(META[["type"]].iloc[ORDER]).labels] == [*META.type[ORDER]]
    assert [*joined(META[["type"]], index=True).labels] == [*META.type]
    assert (
        joined(pd.get_dummies(META.type, dtype=int)).labels.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    )


@pytest.mark.parametrize("spelling", ["{}.png", "{}", "photos\\{}.png", "./{}.PNG"])
def test_images_join_on_their_names_or_take_labels_from_them(spelling):
    Path("photos").mkdir()
    names = [f"{kind}__{i}" for i, kind in enumerate(META.type)]
    for name in names:
        Image.new("L", (3, 3)).save(f"photos/{name}.png")
    meta = META.assign(cell=[*map(spelling.format, names)], type=META.type.str.lower())
    meta.iloc[ORDER].to_csv("meta.csv", index=False)
    assert [*read("photos", labels="meta.csv").labels] == [*meta.type]
    assert [*read("photos").labels] == [*META.type]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_labels_tell_the_axis(axis):
    labels = np.arange(CUBE.shape[axis]) % 2
    savemat("d.mat", {"x": CUBE, "s": labels})
    np.save("d.npy", CUBE)
    np.savetxt("labels.txt", labels)
    for dataset in (
        read("d.mat"),
        read("d.mat", labels="none"),
        read("d.npy", labels="labels.txt"),
    ):
        np.testing.assert_array_equal(dataset.X[1], CUBE.take(1, axis).ravel())
        assert "--samples-in pixels" in dataset.notes[0]


@pytest.mark.parametrize("labels", [{}, {"s": np.arange(7) % 2}])
def test_trajectories_lose_their_row_of_ones(labels):
    x = np.concatenate([CUBE[:2], np.ones((1, 7, 9))])
    savemat("d.mat", {"x": x, "y": 2 * x, "K": np.eye(3) + 2, "frames": 9} | labels)
    np.testing.assert_array_equal(read("d.mat").X, [CUBE[:2, i].T.ravel() for i in range(7)])


@pytest.mark.parametrize("labels", ["map.mat", "map.npy", "map.csv", "map.png", None])
def test_a_cube_with_a_map(labels, cli):
    savemat("cube.mat", {"scene": CUBE} | ({} if labels else {"scene_gt": MAP}))
    savemat("map.mat", {"scene_gt": MAP})
    np.save("map.npy", MAP)
    np.savetxt("map.csv", MAP, "%d", ",")
    Image.fromarray(MAP.astype(np.uint8)).save("map.png")
    scored = load("cube.mat", None, ReadOptions(labels=labels)).labelled()
    np.testing.assert_array_equal(scored.X, CUBE[MAP > 0])
    np.testing.assert_array_equal(scored.labels, MAP[MAP > 0])
    result = cli("cluster", "cube.mat", "-k", 3, *(("--labels", labels) if labels else ()))
    assert frame(result.stdout)[["row", "column"]].values.tolist() == [*map(list, np.ndindex(6, 7))]
    assert f"the other {np.count_nonzero(MAP)} pixels" in result.stderr


def test_pixels_on_request():
    np.save("cube.npy", CUBE)
    np.testing.assert_array_equal(read("cube.npy", samples_in="pixels").X, CUBE.reshape(42, 9))
    np.save("flat.npy", X)
    with pytest.raises(UserError, match="pixels does not suit an array of 12 × 5"):
        read("flat.npy", samples_in="pixels")


def test_in_idx_the_first_axis_counts_samples():
    Path("d.idx").write_bytes(struct.pack(">4B3I", 0, 0, 8, 3, 8, 8, 16) + bytes(1024))
    assert read("d.idx").X.shape == (8, 128)
