import numba
import numpy as np
import pytest

from wsnsim.core.random.philox import box_muller, fill_normals, philox
from wsnsim.core.random.streams import Cells, Stream, normals, one_by_one


@numba.njit
def compiled_philox(a, b, c, d, key):
    return philox(a, b, c, d, key)


@numba.njit
def compiled_box_muller(radius_words, angle_words):
    return [box_muller(a, b) for a, b in zip(radius_words, angle_words)]  # noqa: B905


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [  # the known answers of Random123 for Philox4x32-10
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        ("243f6a88 85a308d3 13198a2e 03707344", "a4093822 299f31d0", "d16cfe09 94fdcceb 5001e420 24126ea1"),
    ],
)
def test_philox_gives_its_known_answers(counter, key, answer):
    low, high = (int(word, 16) for word in key.split())
    words = compiled_philox(*(np.uint64(int(word, 16)) for word in counter.split()), np.uint64(high << 32 | low))
    assert " ".join(f"{word:08x}" for word in words) == answer


def by_numpy(radius_words, angle_words):
    u, v = ((np.asarray(words, float) + 0.5) / 2**32 for words in (radius_words, angle_words))
    return np.sqrt(-np.log(u)) * np.exp(2j * np.pi * (v - 0.5))


def test_the_series_agree_with_numpy_up_to_the_ends_of_the_range():
    ends = [0, 1, 2**31 - 1, 2**31, 2**32 - 1, round(2**31.5)]
    words = np.hstack([[ends, ends[::-1]], np.random.default_rng(0).integers(2**32, size=(2, 50_000))]).astype(
        np.uint32
    )
    np.testing.assert_allclose(np.array(compiled_box_muller(*words)) @ [1, 1j], by_numpy(*words), rtol=1e-10)


def test_the_vector_loop_is_philox_of_number_node_run_and_lane():
    cells, key, out = Cells.of(7, 3, np.arange(1100)), np.uint64(99), np.empty((3, 1100), complex)
    fill_normals(key, *cells, out.view(float))
    for number in (0, 511, 512, 1099):
        words = [w for lane in (0, 1) for w in compiled_philox(*map(np.uint64, (number, 3, 7, lane)), key)]
        np.testing.assert_allclose(out[:, number], by_numpy(words[0:6:2], words[1:6:2]), rtol=1e-10)


def test_a_draw_depends_on_every_part_of_its_address_and_on_nothing_else():
    grid = normals(1, "a", Cells.of(np.arange(3)[:, None, None], np.arange(4)[:, None], np.arange(5)), 4)
    assert len(np.unique(grid)) == grid.size
    np.testing.assert_allclose(Stream(1, 2, 3).normals("a", 4, 1, 2)[:, 0], grid[:2, -1], rtol=1e-14)
    assert not np.isin([Stream(2, 0).normals("a", 0, 1), Stream(1, 0).normals("b", 0, 1)], grid).any()


def test_blocks_join_without_gap_or_repeat():
    items = one_by_one(lambda first, count: np.arange(first, first + count))
    assert [next(items) for _ in range(2000)] == list(range(2000))
